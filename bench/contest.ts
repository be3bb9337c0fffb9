import { type ForkOptions, fork } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { assertClose, type Measurement } from '../dist/testing/index.js';
import type { AnyResults, Job, Results } from './contenders/contender.js';
import type { Reply } from './worker.js';
import { WORKLOADS, type Workload } from './workloads.js';

export const CONTENDERS = {
  kenaz: 'Kenaz',
  loop: 'JS loop',
  onnx: 'ONNX Runtime',
  numpy: 'NumPy/SciPy',
  jax: 'jax-js',
  tfjs: 'TensorFlow.js',
};

export type ContenderName = keyof typeof CONTENDERS;

/** How one contender did on one workload. */
export interface Entry {
  readonly version?: string;
  readonly timing?: Measurement;
  /** The time to the first result with empty caches. `timing` has that of the next process. */
  readonly coldMs?: number;
  /** How its result differed from the expected one, if it did. */
  readonly mismatch?: string;
  /** Why it has no time. */
  readonly absent?: string;
  readonly note?: string;
}

/** How far a result may be from the expected one. */
export type Allowance = Pick<Workload, 'tolerance' | 'chaotic'>;

const PATIENCE_MS = 30_000;

/** Our cache and those of the drivers that we know. */
const CACHE_VARIABLES = [
  'KENAZ_CACHE_DIR',
  'POCL_CACHE_DIR',
  'CUDA_CACHE_PATH',
  'NEO_CACHE_DIR',
  'MESA_SHADER_CACHE_DIR',
];

/** Gives `job` to a new process that runs `script`, and waits for that to end. */
export function inWorker(
  script: string,
  args: string[],
  job: Job<string>,
  options: Pick<ForkOptions, 'env' | 'timeout'>,
): Promise<Reply> {
  const worker = fork(new URL(script, import.meta.url), args, { serialization: 'advanced', ...options });
  let reply: Reply | undefined;
  worker.send(job);
  worker.once('message', (message: Reply) => {
    reply = message;
  });
  return new Promise((resolve) => {
    worker.once('close', (status, signal) => {
      const note = worker.killed ? `took over ${PATIENCE_MS / 1000} s` : `ended with ${signal ?? status}`;
      resolve(reply ?? { absent: 'failed', note });
    });
  });
}

export function mismatchOf(
  { tolerance, chaotic }: Allowance,
  results: AnyResults,
  expected: AnyResults,
): string | undefined {
  if (chaotic && results[0].length === expected[0].length) {
    const share = expected[0].filter((value, cell) => value !== results[0][cell]).length / expected[0].length;
    return share > chaotic ? `${(100 * share).toFixed(2)}% of the elements differ.` : undefined;
  }
  try {
    assertClose(results, expected, tolerance);
    return undefined;
  } catch (error) {
    return (error as Error).message.replace(/^assertClose.*?: /, '');
  }
}

export function entryOf(reply: Reply, allowance: Allowance, expected: AnyResults): Entry {
  if ('absent' in reply) return reply;
  const { results, ...rest } = reply;
  return { ...rest, mismatch: mismatchOf(allowance, results, expected) };
}

export async function enter(contender: ContenderName, job: Job, expected: Results, env = process.env): Promise<Entry> {
  const timeout = contender === 'kenaz' ? undefined : PATIENCE_MS + 2 * job.durationMs;
  return entryOf(await inWorker('worker.ts', [contender], job, { env, timeout }), WORKLOADS[job.workload], expected);
}

/** Runs Kenaz in two processes: one that fills empty caches, and one that finds them filled. */
export async function fromCold<Name>(
  job: Job<Name>,
  run: (job: Job<Name>, env: NodeJS.ProcessEnv) => Promise<Entry>,
): Promise<Entry> {
  const folder = mkdtempSync(join(tmpdir(), 'kenaz-bench-'));
  const env = { ...process.env, ...Object.fromEntries(CACHE_VARIABLES.map((name) => [name, join(folder, name)])) };
  try {
    const cold = await run({ ...job, once: true, profile: false }, env);
    const warm = await run(job, env);
    return { ...warm, coldMs: cold.timing?.firstMs, mismatch: cold.mismatch ?? warm.mismatch };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export function enterFromCold(job: Job, expected: Results): Promise<Entry> {
  return fromCold(job, (each, env) => enter('kenaz', each, expected, env));
}
