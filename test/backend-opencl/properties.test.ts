import { expect, test } from 'vitest';
import { deviceOf, familyOf, rankOf } from '../../src/backend-opencl/properties.js';

const [DEFAULT, CPU, GPU, ACCELERATOR] = [1, 2, 4, 8];
const described = (name, type, unifiedMemory) => ({ name, type, unifiedMemory, extensions: '' });

const BEST_FIRST = [
  described('a discrete GPU', GPU, 0),
  described('an integrated GPU', GPU | DEFAULT, 1),
  described('an accelerator', ACCELERATOR, 0),
  described('a CPU whose driver does not say that it shares memory', CPU | DEFAULT, 0),
  described('llvmpipe (LLVM 15)', GPU, 1),
];

test('devices are ranked by their own properties', () => {
  expect(BEST_FIRST.toReversed().sort((a, b) => rankOf(a) - rankOf(b))).toEqual(BEST_FIRST);
});

test('placement and the schedule family follow the device', () => {
  expect(BEST_FIRST.map((info) => [deviceOf(info).sharedMemory, familyOf(info, 'auto')])).toEqual([
    [false, 'gpu'],
    [true, 'gpu'],
    [false, 'gpu'],
    [true, 'cpu'],
    [true, 'gpu'],
  ]);
});
