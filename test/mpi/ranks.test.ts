// Real jobs on this machine. support/checks.ts has most of what they check.
import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { beforeAll, describe, expect, test } from 'vitest';
import { writeSample } from '../../examples/kmeans-mpi.js';
import { mpirun } from '../../tools/mpirun.js';
import { faulty, folderWith, only, ROOT } from '../runtime/support/processes.js';
import { CHECKS, CHECKS_OF_SEVERAL } from './support/checks.js';

const project = folderWith();
const [program, points] = [join(project, 'rank.mjs'), join(project, 'points.npy')];

beforeAll(async () => {
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(ROOT, join(project, 'node_modules', 'kenaz'));
  // Each example would otherwise take the bundle for its own file, and run.
  const define = { 'import.meta.url': '"file:///bundled"' };
  const entryPoints = [join(ROOT, 'test/mpi/support/rank.ts')];
  buildSync({
    entryPoints,
    outfile: program,
    bundle: true,
    format: 'esm',
    platform: 'node',
    packages: 'external',
    define,
  });
  k.configure({ device: 'reference' });
  await writeSample(points, 2, 125);
});

/** Runs the parts on each rank, or with no `ranks` in a plain process that could not load MPI. */
function launch(parts, job) {
  const folder = folderWith();
  copyFileSync(points, join(folder, 'points.npy'));
  const args = [program, folder, ...parts];
  // Many containers forbid one process to read another's memory, of which Open MPI would warn.
  const usual = { ...only('pocl'), KENAZ_DEVICE: 'opencl', OMPI_MCA_btl_vader_single_copy_mechanism: 'none' };
  const { status, stderr } = job.ranks
    ? mpirun([process.execPath, ...args], { ...job, env: { ...usual, ...job.env } })
    : spawnSync(process.execPath, args, { env: { ...process.env, KENAZ_MPI_LIBRARY: '/none' }, encoding: 'utf8' });
  return { status, stderr, folder };
}

/** What each rank found, in a job that must end well and in silence. */
function findings(parts, job = {}) {
  const { folder, ...ended } = launch(parts, job);
  expect(ended).toEqual({ status: 0, stderr: '' });
  return Array.from({ length: job.ranks ?? 1 }, (_, rank) =>
    JSON.parse(readFileSync(join(folder, `${rank}.json`), 'utf8')),
  );
}

const alone = {};
beforeAll(() => {
  Object.assign(alone, ...findings(['examples', 'checks']));
});

describe('a program that was started plainly', () => {
  test('is a world of one', () => {
    expect(alone.checks).toEqual(Object.keys(CHECKS));
  });

  test('cools the plate as a plain loop does', () => {
    const table = (at) => Array.from({ length: 17 }, (_, y) => Array.from({ length: 17 }, (_, x) => at(y, x)));
    let plate = table((y, x) => Number(Math.hypot(y - 8.5, x - 8.5) < 4.25));
    for (let step = 0; step < 12; step++) {
      const at = (y, x) => plate[y]?.[x] ?? 0;
      plate = table((y, x) => 0.2 * (at(y, x) + at(y - 1, x) + at(y + 1, x) + at(y, x - 1) + at(y, x + 1)));
    }
    assertClose(alone.examples.plate, plate, { atol: 1e-6 });
  });

  test('finds the corners that the points were scattered around', () => {
    // Each centre is the mean of 250 points, with a standard error of 0.063.
    assertClose(alone.examples.centres.flat(), [-5, -5, -5, 5, 5, -5, 5, 5], { atol: 0.25 });
  });
});

test.each([
  [2, 'shared memory', ['examples', 'long']],
  [3, 'shared memory', []],
  [2, 'TCP', []],
  [3, 'TCP', ['examples']],
])('%i ranks over %s pass every check, and give the results of one in %j', (ranks, transport, parts) => {
  const expected = { ...alone, long: true };
  const checks = Object.keys({ ...CHECKS, ...CHECKS_OF_SEVERAL });
  for (const found of findings([...parts, 'checks'], { ranks, transport })) {
    expect(found).toEqual({ ...Object.fromEntries(parts.map((part) => [part, expected[part]])), checks });
  }
});

test('ranks on OpenCL share the cores, and copy only to and from discrete memory', () => {
  for (const { opencl } of findings(['opencl'], { ranks: 2, flags: ['--bind-to', 'none'] })) {
    expect(opencl).toMatchObject({
      threads: Math.max(1, Math.floor(opencl.cores / 2)),
      shared: { last: 4, copied: 0 },
      discrete: { last: 4, copied: 4 * 2 ** 18 },
      placed: 'reference',
    });
  }
});

test('ranks on one host take its GPUs in turn', () => {
  // The loader takes two copies of the simulator for two drivers.
  const library = readFileSync(join(only('oclgrind').OCL_ICD_VENDORS, 'oclgrind.icd'), 'utf8');
  const copy = join(folderWith(), 'second.so');
  copyFileSync(library, copy);
  const env = { ...faulty({ POSE: 'discrete' }), OCL_ICD_VENDORS: folderWith({ 'a.icd': library, 'b.icd': copy }) };
  const kinds = ['gpu', 'gpu', 'cpu', 'reference'];
  expect(findings(['gpu'], { ranks: 3, env })).toEqual([0, 1, 0].map((taken) => ({ gpu: { taken, kinds } })));
});

test('a rank that throws ends the job, with its error shown', () => {
  const { status, stderr } = launch(['throws'], { ranks: 2 });
  expect([status, stderr]).toEqual([1, expect.stringContaining('Error: rank 1 gives up')]);
});
