const BAR_CELLS = 24;

/** Shows how far the work is: a bar on a terminal, and else a line for each step. */
export function showProgress(share: number, label: string): void {
  const { stderr } = process;
  const filled = Math.round(share * BAR_CELLS);
  const line = `[${'#'.repeat(filled).padEnd(BAR_CELLS, '-')}] ${String(Math.round(share * 100)).padStart(3)}% ${label}`;
  hideProgress();
  stderr.write(stderr.isTTY ? line.slice(0, (stderr.columns || Number.POSITIVE_INFINITY) - 1) : `${line}\n`);
}

export function hideProgress(): void {
  if (!process.stderr.isTTY) return;
  process.stderr.cursorTo(0);
  process.stderr.clearLine(1);
}
