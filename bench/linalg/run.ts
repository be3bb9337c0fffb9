// `k.linalg` beside NumPy and SciPy, which also check its results.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as k from '../../dist/index.js';
import { saveNpz } from '../../dist/io/index.js';
import { measure, summarise } from '../../dist/testing/measure.js';
import { commandLine, refuse } from '../command.js';
import { figure, machine, table } from '../format.js';
import { CALLS, type Reals, WORKLOADS, type Workload } from './workloads.js';

const USAGE = `npm run bench:linalg -- [part of a name …] [options]

  Names: a call and a shape, as in "solve 1024x1024" (all)

  --neighbours     also time nearby sizes
  --f64            use doubles
  --profile        print the time of each kernel`;

const flag = { type: 'boolean' } as const;
const { flags, filters, device, durationMs, save } = commandLine(
  USAGE,
  { neighbours: flag, f64: flag, profile: flag },
  500,
);
k.configure({ device });
const dtype = flags.f64 ? 'f64' : 'f32';

/** Each peer has a process of its own, as each has its own BLAS, whose idle threads would spin beside the other's. */
function timePeer(peer: string, call: string, file: string): number {
  // These would hold OpenBLAS to the kernels of an older processor.
  const { OPENBLAS_CORETYPE: _core, OPENBLAS_L2_SIZE: _cache, ...env } = process.env;
  const args = ['-B', fileURLToPath(new URL('peers.py', import.meta.url)), peer, call, file, String(durationMs)];
  const { status, stdout, stderr, error } = spawnSync(process.env.PYTHON ?? 'python3', args, { env, encoding: 'utf8' });
  if (status !== 0)
    throw new Error(`${peer} failed. PYTHON must have NumPy, and SciPy 1.16 or later.\n${error ?? stderr}`);
  return summarise(0, JSON.parse(stdout)).medianMs;
}

async function rowFor({ name, call, shape }: Workload, file: string): Promise<string[]> {
  const { operands: operandsFrom, run } = CALLS[call];
  const operands = operandsFrom(k.random.normal(shape, { seed: 1, dtype }));
  k.computeSync(...operands);
  const once = (): void => {
    const results = run(operands);
    k.computeSync(...results);
    for (const each of results) each.dispose();
  };
  const { medianMs } = await measure(once, { durationMs, warmupMs: durationMs / 2 });
  if (flags.profile) console.error(`${await k.profile(once)}`);

  const named = (role: string, tensors: Reals[]) => tensors.map((tensor, nth) => [role + nth, tensor]);
  await saveNpz(file, Object.fromEntries([...named('operand', operands), ...named('result', run(operands))]));
  const peers = ['numpy', 'scipy'].map((peer) => timePeer(peer, call, file));
  return [name, ...[medianMs, ...peers, Math.min(...peers) / medianMs].map(figure)];
}

const chosen = WORKLOADS.filter(
  ({ name, isNeighbour }) =>
    (flags.neighbours || !isNeighbour) && (filters.length === 0 || filters.some((filter) => name.includes(filter))),
);
if (chosen.length === 0) refuse(`Nothing matches ${filters.join(' or ')}.`);

const rows: string[][] = [];
const folder = mkdtempSync(join(tmpdir(), 'kenaz-linalg-'));
try {
  for (const workload of chosen) rows.push(await rowFor(workload, join(folder, 'arrays.npz')));
} finally {
  rmSync(folder, { recursive: true });
}
const header = [`Work, in ${dtype}`, 'Kenaz, ms', 'NumPy, ms', 'SciPy, ms', 'Ratio'];
const report = `${k.zeros([]).device.name}; ${machine}\n\n${table(header, rows)}`;
console.log(report);
save({ 'linalg.md': `${report}\n` });
