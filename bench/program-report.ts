import type { Measurement } from '../dist/testing/index.js';
import type { Entry } from './contest.js';
import { figure, table } from './format.js';
import { PROGRAMS, type ProgramName } from './programs/index.js';

export interface ProgramRow {
  readonly name: ProgramName;
  readonly kenaz: Entry;
  readonly twin: Measurement;
}

export interface ProgramReport {
  readonly version: 1;
  readonly date: string;
  readonly machine: string;
  readonly compiler: string;
  readonly rows: readonly ProgramRow[];
}

/** Our time over C's. A wrong result has none. */
export function ratioOf({ kenaz, twin }: ProgramRow): number | undefined {
  return kenaz.timing && !kenaz.mismatch ? kenaz.timing.medianMs / twin.medianMs : undefined;
}

const times = (ratio: number | undefined): string => (ratio === undefined ? '' : `${ratio.toFixed(2)}×`);

function summaryOf(rows: readonly ProgramRow[]): string {
  const ratios = rows.map(ratioOf);
  // Leaving a program out could flatter the rest.
  if (!ratios.every((ratio) => ratio !== undefined)) return 'There is no mean, since a program failed or differs.';
  const mean = Math.exp(ratios.reduce((sum, ratio) => sum + Math.log(ratio), 0) / ratios.length);
  const worst = Math.max(...ratios);
  return `Geometric mean: ${times(mean)}. Worst: ${times(worst)} (${rows[ratios.indexOf(worst)].name}).`;
}

function cellsOf(row: ProgramRow): string[] {
  const { name, kenaz, twin } = row;
  const ours = kenaz.absent ?? `${kenaz.mismatch ? '† ' : ''}${figure(kenaz.timing?.medianMs)}`;
  return [name, PROGRAMS[name].work, ours, figure(twin.medianMs), times(ratioOf(row)), figure(kenaz.coldMs)];
}

export function markdownOf({ machine, compiler, rows }: ProgramReport): string {
  const notes = rows.flatMap(({ name, kenaz: { mismatch, absent, note } }) => {
    if (absent) return [`- ${name}: ${note?.split('\n')[0]}`];
    return mismatch ? [`- † ${name}: ${mismatch}`] : [];
  });
  const device = rows.map(({ kenaz }) => kenaz.version).find(Boolean);
  const paragraphs = [
    table(['Program', 'Work', 'Kenaz', 'C', 'Ratio', 'Cold'], rows.map(cellsOf)),
    summaryOf(rows),
    "Median times in ms. Ratio is our time over C's. Cold is our time to a first result with empty caches.",
    notes.join('\n'),
    `${[machine, device, compiler].filter(Boolean).join('; ')}.`,
  ];
  return `${paragraphs.filter(Boolean).join('\n\n')}\n`;
}
