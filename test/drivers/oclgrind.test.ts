import { expect, test } from 'vitest';
import { PROGRAMS } from '../codegen/support/programs.js';
import { TINY_GPU, VECTOR_PROGRAMS } from '../codegen/support/vector-programs.js';
import { STRICT_OCLGRIND, UNOPTIMISED } from './support/oclgrind.js';
import { runPrograms } from './support/spawn.js';

const SMALL = { OCLGRIND_LOCAL_MEM_SIZE: '16384', OCLGRIND_CONSTANT_MEM_SIZE: '4096' };

test.each([
  ['the gpu family', 'gpu', 'discrete', {}, { computeUnits: 8 }],
  ['16 KiB and groups of 48', 'gpu', 'shared', { ...SMALL, OCLGRIND_MAX_WGSIZE: '48' }, {}],
  ['groups of 1', 'gpu', 'discrete', { ...SMALL, OCLGRIND_MAX_WGSIZE: '1' }, {}],
  [
    'the cpu family',
    'cpu',
    'shared',
    { ...UNOPTIMISED, OCLGRIND_LOCAL_MEM_SIZE: '524288' },
    { vectorWidth: 16, computeUnits: 2 },
  ],
  ['vectors of 4 and 16 KiB', 'cpu', 'discrete', { ...UNOPTIMISED, ...SMALL }, { vectorWidth: 4, computeUnits: 16 }],
])('every skeleton is right, and clean under Oclgrind: %s', (_, schedule, memory, limits, device) => {
  const env = { ...STRICT_OCLGRIND, ...limits, KENAZ_SCHEDULE: schedule, KENAZ_MEMORY: memory };
  const outcome = runPrograms({ names: Object.keys(PROGRAMS), device }, env);
  expect(outcome).toEqual({ device: 'Oclgrind Simulator', wrong: [], said: {} });
});

test("the gpu family's vectors are right, and aligned", () => {
  const job = { names: Object.keys(VECTOR_PROGRAMS), device: TINY_GPU };
  const outcome = runPrograms(job, { ...STRICT_OCLGRIND, KENAZ_SCHEDULE: 'gpu' });
  expect(outcome).toEqual({ device: 'Oclgrind Simulator', wrong: [], said: {} });
});

test('the check catches a vector that is not aligned', () => {
  const job = { names: ['floats with a tail'], device: TINY_GPU, sabotage: ['*)(in + ', '*)(in + 1 + '] };
  const { said } = runPrograms(job, { ...STRICT_OCLGRIND, KENAZ_SCHEDULE: 'gpu' });
  expect(said['floats with a tail']).toMatch(/not aligned/);
});

test.each([
  ['a missing barrier', ['barrier(CLK_LOCAL_MEM_FENCE);', ''], /data race/],
  ['a barrier that some work-items miss', ['barrier(', 'if (item < 9) barrier('], /divergence/],
  ['a tile that is too small', ['tile[1056]', 'tile[1000]'], /Invalid write/],
])('the check catches %s', (_, sabotage, report) => {
  const { said } = runPrograms({ names: ['transpose'], sabotage }, { ...STRICT_OCLGRIND, KENAZ_SCHEDULE: 'gpu' });
  expect(said.transpose).toMatch(report);
});
