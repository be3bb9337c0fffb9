import { availableParallelism, cpus } from 'node:os';

export const machine = `${cpus()[0]?.model.trim()}, ${availableParallelism()} cores, ${process.platform}`;

/** To three significant figures, or as a whole number where that has more. */
export function figure(value: number | undefined): string {
  return value === undefined ? '' : value >= 100 ? value.toFixed(0) : value.toPrecision(3);
}

/** A Markdown table whose columns line up, so that it also reads well in a terminal. The first is on the left. */
export function table(header: readonly string[], rows: readonly (readonly string[])[]): string {
  const widths = header.map((title, nth) => Math.max(3, title.length, ...rows.map((row) => row[nth].length)));
  const line = (cells: readonly string[]): string =>
    `| ${cells.map((cell, nth) => (nth === 0 ? cell.padEnd(widths[nth]) : cell.padStart(widths[nth]))).join(' | ')} |`;
  const rule = widths.map((width, nth) => '-'.repeat(width - 1) + (nth === 0 ? '-' : ':'));
  return [header, rule, ...rows].map(line).join('\n');
}
