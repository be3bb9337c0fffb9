import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { assertClose, type Measurement } from '../dist/testing/index.js';
import type { AnyResults, Job } from './contenders/contender.js';
import { figure } from './format.js';
import { Runner } from './runner.js';
import type { Reply } from './worker.js';
import type { Workload } from './workloads.js';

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
export async function inWorker(
  script: string,
  args: string[],
  job: Job<unknown>,
  { env }: { env: NodeJS.ProcessEnv },
): Promise<Reply> {
  const runner = new Runner(script, args, env);
  const reply = await runner.ask(job);
  await runner.close();
  return reply;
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

/** The contenders' processes. Those that are kept take one job after another, which saves loading the library again. */
export class Field {
  private readonly runners = new Map<ContenderName, Runner>();

  constructor(private readonly kept: readonly ContenderName[]) {}

  async ask(name: ContenderName, job: Job): Promise<Reply> {
    const runner = this.runners.get(name) ?? new Runner('worker.ts', [name]);
    this.runners.set(name, runner);
    const reply = await runner.ask(job, name === 'kenaz' ? undefined : PATIENCE_MS + 4 * job.durationMs);
    // A failure may leave a library in any state.
    if (!this.kept.includes(name) || 'absent' in reply) await runner.close();
    return reply;
  }

  async close(): Promise<void> {
    for (const runner of this.runners.values()) await runner.close();
  }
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

export function enterFromCold(job: Job<Workload>, expected: AnyResults): Promise<Entry> {
  return fromCold(job, async (each, env) =>
    entryOf(await inWorker('worker.ts', ['kenaz'], each, { env }), job.workload, expected),
  );
}

export function progressOf(name: ContenderName, { absent, timing, mismatch }: Entry = {}): string {
  return `  ${name} ${absent ?? figure(timing?.medianMs)}${mismatch ? ' (differs)' : ''}`;
}
