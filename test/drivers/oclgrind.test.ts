import { expect, test } from 'vitest';
import { PROGRAMS } from '../codegen/support/programs.js';
import { OCLGRIND, runPrograms } from './support/spawn.js';

const SMALL = ['--local-mem-size', '16384', '--constant-mem-size', '4096'];
/** Oclgrind widens a true lane of an optimised vector comparison to 255, where LLVM means 1. */
const AS_WRITTEN = ['--build-options', '-cl-opt-disable'];

test.each([
  ['the gpu family', 'gpu', 'discrete', [], { computeUnits: 8 }],
  ['16 KiB and groups of 48', 'gpu', 'shared', [...SMALL, '--max-wgsize', '48'], {}],
  ['groups of 1', 'gpu', 'discrete', [...SMALL, '--max-wgsize', '1'], {}],
  [
    'the cpu family',
    'cpu',
    'shared',
    [...AS_WRITTEN, '--local-mem-size', '524288'],
    { vectorWidth: 16, computeUnits: 2 },
  ],
  ['vectors of 4 and 16 KiB', 'cpu', 'discrete', [...AS_WRITTEN, ...SMALL], { vectorWidth: 4, computeUnits: 16 }],
])('every skeleton is right, and clean under Oclgrind: %s', (_, schedule, memory, limits, device) => {
  const env = { KENAZ_SCHEDULE: schedule, KENAZ_MEMORY: memory };
  const outcome = runPrograms({ names: Object.keys(PROGRAMS), device }, { wrapper: [...OCLGRIND, ...limits], env });
  expect(outcome).toEqual({ device: 'Oclgrind Simulator', wrong: [], said: {} });
});

test.each([
  ['a missing barrier', ['barrier(CLK_LOCAL_MEM_FENCE);', ''], /data race/],
  ['a barrier that some work-items miss', ['barrier(', 'if (item < 9) barrier('], /divergence/],
  ['a tile that is too small', ['tile[1056]', 'tile[1000]'], /Invalid write/],
])('the check catches %s', (_, sabotage, report) => {
  const { said } = runPrograms(
    { names: ['transpose'], sabotage },
    { wrapper: OCLGRIND, env: { KENAZ_SCHEDULE: 'gpu' } },
  );
  expect(said.transpose).toMatch(report);
});
