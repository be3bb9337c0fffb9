import { CONTENDERS, type ContenderName, type Entry } from './contest.js';
import { figure, table } from './format.js';
import type { Limits } from './limits.js';
import { WORKLOADS, type Workload, type WorkloadName } from './workloads.js';

export interface Row {
  readonly workload: WorkloadName;
  readonly entries: Partial<Record<ContenderName, Entry>>;
}

export interface Report {
  readonly version: 1;
  readonly date: string;
  readonly machine: string;
  readonly limits?: Limits;
  readonly contenders: readonly ContenderName[];
  readonly rows: readonly Row[];
}

/** The fastest peer, and its time over ours. A peer counts even where it is less exact than we must be. */
export function standingOf({ entries }: Row): { peer: ContenderName; ratio: number } | undefined {
  const { kenaz, ...peers } = entries;
  const [fastest] = Object.entries(peers)
    .flatMap(([peer, { timing }]) => (timing ? [{ peer: peer as ContenderName, ms: timing.medianMs }] : []))
    .sort((a, b) => a.ms - b.ms);
  if (!fastest || !kenaz?.timing || kenaz.mismatch) return undefined;
  return { peer: fastest.peer, ratio: fastest.ms / kenaz.timing.medianMs };
}

/** How much of the limit that binds it a time reaches. */
function shareOf({ bytes = 0, flops = 0 }: Workload, ms: number | undefined, limits: Limits | undefined): string {
  if (!ms || !limits || bytes + flops === 0) return '';
  const [copy, fma] = [bytes / limits.copyGBps / 1e6 / ms, flops / limits.fmaGflops / 1e6 / ms];
  return `${(100 * Math.max(copy, fma)).toFixed(0)}% of ${copy > fma ? 'copy' : 'FMA'}`;
}

export function markdownOf({ machine, limits, contenders, rows }: Report): string {
  const notes: string[] = [];
  const cellsOf = (row: Row): string[] => {
    const { workload, entries } = row;
    const times = contenders.map((name) => {
      const { timing, mismatch, absent, note } = entries[name] ?? {};
      if (mismatch) notes.push(`- † ${CONTENDERS[name]}, ${workload}: ${mismatch}`);
      if (absent === 'failed') notes.push(`- ${CONTENDERS[name]}, ${workload}: ${note?.split('\n')[0].slice(0, 200)}`);
      if (absent === 'not installed') notes.push(`- ${CONTENDERS[name]} is not installed.`);
      return timing ? `${mismatch ? '† ' : ''}${figure(timing.medianMs)}` : absent === 'failed' ? absent : '–';
    });
    const [{ goal }, standing, ours] = [WORKLOADS[workload], standingOf(row), entries.kenaz];
    return [
      workload,
      ...times,
      standing ? `${standing.ratio.toFixed(2)}×` : '',
      `${standing && standing.ratio < goal ? 'short of ' : ''}${goal}×`,
      shareOf(WORKLOADS[workload], ours?.timing?.medianMs, limits),
      figure(ours?.coldMs),
      figure(ours?.timing?.firstMs),
    ];
  };
  const header = ['Workload', ...contenders.map((name) => CONTENDERS[name]), 'Ratio', 'Goal', 'Share', 'Cold', 'Warm'];
  const versions = contenders.flatMap((name) => {
    const version = rows.map(({ entries }) => entries[name]?.version).find(Boolean);
    return version ? [`${CONTENDERS[name]} (${version})`] : [];
  });
  const paragraphs = [
    table(header, rows.map(cellsOf)),
    "Median times in ms. Ratio is the fastest peer's time over ours. Cold and Warm are our times to a first result " +
      'once a new process has opened the device, with empty and with filled caches.',
    [...new Set(notes)].join('\n'),
    `${machine}. ${versions.join('; ')}.`,
    limits ? `The device copies ${figure(limits.copyGBps)} GB/s and peaks at ${figure(limits.fmaGflops)} GFLOP/s.` : '',
  ];
  return `${paragraphs.filter(Boolean).join('\n\n')}\n`;
}
