import { CONTENDERS, type ContenderName } from './contest.js';
import { figure, table } from './format.js';
import type { Limits } from './limits.js';
import { type Entries, standingOf, tallyOf } from './standing.js';
import { WORKLOADS, type Workload, type WorkloadName } from './workloads.js';

export interface Row {
  readonly workload: WorkloadName;
  readonly entries: Entries;
}

export interface Report {
  readonly version: 1;
  readonly date: string;
  readonly machine: string;
  readonly limits?: Limits;
  readonly contenders: readonly ContenderName[];
  readonly rows: readonly Row[];
}

/** How much of the limit that binds it a time reaches. */
function shareOf({ bytes = 0, flops = 0 }: Workload, ms: number | undefined, limits: Limits | undefined): string {
  if (!ms || !limits || bytes + flops === 0) return '';
  const [copy, fma] = [bytes / limits.copyGBps / 1e6 / ms, flops / limits.fmaGflops / 1e6 / ms];
  return `${(100 * Math.max(copy, fma)).toFixed(0)}% of ${copy > fma ? 'copy' : 'FMA'}`;
}

export function markdownOf({ machine, limits, contenders, rows }: Report): string {
  const notes: string[] = [];
  const cellsOf = ({ workload, entries }: Row): string[] => {
    const times = contenders.map((name) => {
      const { timing, mismatch, absent, note } = entries[name] ?? {};
      if (mismatch) notes.push(`- † ${CONTENDERS[name]}, ${workload}: ${mismatch}`);
      if (absent === 'failed') notes.push(`- ${CONTENDERS[name]}, ${workload}: ${note?.split('\n')[0].slice(0, 200)}`);
      if (absent === 'not installed') notes.push(`- ${CONTENDERS[name]} is not installed.`);
      return timing ? `${mismatch ? '† ' : ''}${figure(timing.medianMs)}` : absent === 'failed' ? absent : '–';
    });
    const [{ goal }, standing, ours] = [WORKLOADS[workload], standingOf(entries), entries.kenaz];
    return [
      workload,
      ...times,
      standing ? `${standing.ratio.toFixed(2)}×` : '',
      standing?.verdict ?? '',
      `${standing && standing.ratio < goal ? 'short of ' : ''}${goal}×`,
      shareOf(WORKLOADS[workload], ours?.timing?.medianMs, limits),
      figure(ours?.coldMs),
      figure(ours?.timing?.firstMs),
    ];
  };
  const header = [
    'Workload',
    ...contenders.map((name) => CONTENDERS[name]),
    'Ratio',
    'Verdict',
    'Goal',
    'Share',
    'Cold',
    'Warm',
  ];
  const versions = contenders.flatMap((name) => {
    const version = rows.map(({ entries }) => entries[name]?.version).find(Boolean);
    return version ? [`${CONTENDERS[name]} (${version})`] : [];
  });
  const paragraphs = [
    table(header, rows.map(cellsOf)),
    tallyOf(rows.flatMap(({ entries }) => standingOf(entries) ?? [])),
    "Median times in ms. Ratio is the fastest peer's time over ours. Cold and Warm are our times to a first result " +
      'once a new process has opened the device, with empty and with filled caches.',
    [...new Set(notes)].join('\n'),
    `${machine}. ${versions.join('; ')}.`,
    limits ? `The device copies ${figure(limits.copyGBps)} GB/s and peaks at ${figure(limits.fmaGflops)} GFLOP/s.` : '',
  ];
  return `${paragraphs.filter(Boolean).join('\n\n')}\n`;
}
