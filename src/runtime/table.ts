/** Rows of text in aligned columns. The first `textColumns` are aligned left, and the rest right. */
export function formatTable(rows: readonly (readonly string[])[], textColumns = 1): string {
  const widths = rows[0].map((_, column) => rows.reduce((width, row) => Math.max(width, row[column].length), 0));
  const align = (cell: string, column: number): string =>
    column < textColumns ? cell.padEnd(widths[column]) : cell.padStart(widths[column]);
  return rows.map((row) => row.map(align).join('  ').trimEnd()).join('\n');
}

/** Makes `report` print as `format` gives it, and leaves its data as plain as it was. */
export function printedAs<T extends object>(report: T, format: () => string): T {
  const method = { value: format };
  return Object.defineProperties(report, { toString: method, [Symbol.for('nodejs.util.inspect.custom')]: method });
}
