import { CONTENDERS, type ContenderName } from '../contest.js';
import { figure, table } from '../format.js';
import { type Entries, standingOf, tallyOf } from '../standing.js';
import type { Draw, Kind } from './draws.js';

export const RACERS = ['kenaz', 'onnx', 'numpy'] as const satisfies ContenderName[];

export interface Heat {
  readonly name: string;
  readonly kind: Kind;
  readonly draw: Draw;
  readonly entries: Entries;
}

export interface RaceReport {
  readonly version: 1;
  readonly date: string;
  readonly machine: string;
  readonly seed: number;
  readonly heats: readonly Heat[];
}

/** A case that failed or differs counts as 0, since leaving it out would flatter the rest. */
const ratioOf = ({ entries }: Heat): number => standingOf(entries)?.ratio ?? 0;

/** The least, the quartiles with the median between them, and the greatest. */
export function spreadOf(values: readonly number[]): number[] {
  const sorted = values.toSorted((a, b) => a - b);
  return [0, 0.25, 0.5, 0.75, 1].map((share) => {
    const position = (sorted.length - 1) * share;
    const below = sorted[Math.floor(position)];
    return below + (sorted[Math.ceil(position)] - below) * (position % 1);
  });
}

function summaryOf(title: string, heats: readonly Heat[]): string[] {
  return [title, String(heats.length), ...spreadOf(heats.map(ratioOf)).map((ratio) => ratio.toFixed(2))];
}

function cellsOf(heat: Heat): string[] {
  const { name, draw, entries } = heat;
  const times = RACERS.map((racer) => {
    const { timing, mismatch, absent = '' } = entries[racer] ?? {};
    return timing ? `${mismatch ? '† ' : ''}${figure(timing.medianMs)}` : absent;
  });
  return [`${name}: ${draw.work}`, ...times, `${ratioOf(heat).toFixed(2)}×`, standingOf(entries)?.verdict ?? 'failed'];
}

function notesOf({ name, entries }: Heat): string[] {
  return RACERS.flatMap((racer) => {
    const { mismatch, absent, note } = entries[racer] ?? {};
    if (absent === 'failed') return [`- ${CONTENDERS[racer]}, ${name}: ${note?.split('\n')[0].slice(0, 200)}`];
    return mismatch ? [`- † ${CONTENDERS[racer]}, ${name}: ${mismatch}`] : [];
  });
}

export function markdownOf({ machine, seed, heats }: RaceReport): string {
  const kinds = [...new Set(heats.map(({ kind }) => kind))];
  const summaries = kinds.map((kind) =>
    summaryOf(
      kind,
      heats.filter((heat) => heat.kind === kind),
    ),
  );
  const versions = RACERS.flatMap((racer) => {
    const version = heats.map(({ entries }) => entries[racer]?.version).find(Boolean);
    return version ? [`${CONTENDERS[racer]} (${version})`] : [];
  });
  const worstFirst = heats.toSorted((a, b) => ratioOf(a) - ratioOf(b));
  const paragraphs = [
    table(['Case', ...RACERS.map((racer) => CONTENDERS[racer]), 'Ratio', 'Verdict'], worstFirst.map(cellsOf)),
    heats.flatMap(notesOf).join('\n'),
    table(
      ['Kind', 'Cases', 'Least', 'Lower quartile', 'Median', 'Upper quartile', 'Greatest'],
      [...summaries, summaryOf('all', heats)],
    ),
    tallyOf(heats.flatMap(({ entries }) => standingOf(entries) ?? [])),
    `Median times in ms. A ratio is the fastest peer's time over ours. --seed ${seed} draws these shapes again.`,
    `${machine}. ${versions.join('; ')}.`,
  ];
  return `${paragraphs.filter(Boolean).join('\n\n')}\n`;
}
