import { spawnSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { summarise } from '../dist/testing/measure.js';
import type { Outcome } from './contenders/contender.js';
import type { Sizes } from './programs/common.js';
import { PROGRAMS, type ProgramName } from './programs/index.js';

const COMPILER = process.env.CC || 'gcc';
const FLAGS = ['-O3', '-march=native', '-fopenmp'];
const ARRAYS = { u8: Uint8Array, i32: Int32Array, f32: Float32Array, f64: Float64Array };
const REMEDY = 'Install gcc with OpenMP (on Debian: sudo apt-get install gcc libc6-dev), or name a compiler in CC.';

function compile(args: string[]): string {
  const { status, stdout, stderr, error } = spawnSync(COMPILER, args, { encoding: 'utf8' });
  if (error) throw new Error(`The C twins need a compiler, and ${COMPILER} cannot be run. ${REMEDY}`);
  if (status !== 0) throw new Error(`${stderr}${COMPILER} could not build a C twin. ${REMEDY}`);
  return stdout;
}

export function compilerVersion(): string {
  return `${compile(['--version']).split('\n')[0]}, with ${FLAGS.join(' ')}`;
}

/** Gives the path of the executable. Each size becomes a macro, since gcc makes better loops of constants. */
export function buildTwin(name: ProgramName, sizes: Sizes, folder: string): string {
  const source = fileURLToPath(new URL(`programs/${name}.c`, import.meta.url));
  const macros = Object.entries(sizes).map(([size, value]) => `-D${size.toUpperCase()}=${value}`);
  const executable = join(folder, name);
  mkdirSync(folder, { recursive: true });
  compile([...FLAGS, ...macros, source, '-o', executable, '-lm']);
  return executable;
}

/** A twin times itself, and writes a line of JSON with the times and then the bytes of its result. */
export function runTwin(name: ProgramName, executable: string, durationMs: number): Omit<Outcome, 'version'> {
  const { status, signal, stdout, error } = spawnSync(executable, [String(durationMs)], { maxBuffer: 2 ** 30 });
  if (status !== 0) throw new Error(`The C twin of ${name} ended with ${error?.message ?? signal ?? status}.`);
  const end = stdout.indexOf('\n') + 1;
  const [firstMs, ...times]: number[] = JSON.parse(stdout.subarray(0, end).toString());
  const { buffer } = new Uint8Array(stdout.subarray(end));
  return { timing: summarise(firstMs, times), results: [new ARRAYS[PROGRAMS[name].dtype](buffer)] };
}
