// What the gpu family's kernels look like. That they are right is shown in test/drivers.
import { expect, test } from 'vitest';
import { TUNING_CHOICES } from '../../src/codegen/tuning.js';
import { inputNode, NO_DATA } from '../../src/core/node.js';
import { tensorOf } from '../../src/ops/tensor/tensor.js';
import { planOf, skeletonsOf, TARGETS } from './support/targets.js';
import { TINY_GPU, VECTOR_PROGRAMS } from './support/vector-programs.js';

const input = (shape, dtype = 'f32') => tensorOf(inputNode({ dtype, shape }, undefined, NO_DATA));
const sourcesOf = (results, target = TARGETS.gpu) =>
  planOf(results, target).launches.map(({ kernel }) => kernel.source);

test.each(Object.entries(VECTOR_PROGRAMS))('%s loads the vectors that it should', (_, [type, program]) => {
  const [first] = sourcesOf(program(input), { ...TARGETS.gpu, ...TINY_GPU });
  expect(/\*\(global const (\w+) \*\)/.exec(first)?.[1]).toBe(type);
});

test.each([
  ['elementwise work', 2, (n) => input([2 ** 20 + n]).neg()],
  ['a sum of rows', 2, (n) => input([500 + n, 1000 + n]).sum(1)],
  ['a scan', 2, (n) => input([2 ** 22 + n]).cumsum()],
  ['a matmul', 2, (n) => input([1000 + n, 500 + n]).matmul(input([500 + n, 2000 + n]))],
  ['a sort', 1, (n) => input([2 ** 20 + 1001 * n]).sort()],
])('%s has at most %i forms of a kernel, whatever its size', (_, most, program) => {
  const plans = Array.from({ length: 6 }, (_, n) => sourcesOf(program(n)));
  for (const launch of plans[0].keys())
    expect(new Set(plans.map((sources) => sources[launch])).size).toBeLessThanOrEqual(most);
});

test.each([
  [[1024, 1024], TARGETS.gpu, 64],
  [[1024, 512], TARGETS.gpu, 32],
  [[512, 512], TARGETS.gpu, 16],
  [[8192, 131], TARGETS.gpu, 32],
  [[59, 61], { ...TARGETS.gpu, ...TINY_GPU }, 64],
])(
  'a product of %j fills the device with as many sums for each work-item as it can',
  ([rows, columns], target, sums) => {
    const [source] = sourcesOf(input([rows, 64]).matmul(input([64, columns])), target);
    expect(4 * source.match(/float4 sum\d* =/g).length).toBe(sums);
  },
);

test.each(TUNING_CHOICES.tileDepth.values)('every tuning of a matmul with tiles %i deep is sound', (tileDepth) => {
  const product = input([2048, 100]).matmul(input([100, 2047]));
  const tunings = TUNING_CHOICES.registerTile.values.map((registerTile) => ({ tileDepth, registerTile }));
  const sources = tunings.flatMap((tuning) => sourcesOf(product, { ...TARGETS.gpu, tuning }));
  expect(new Set(sources).size).toBe(tunings.length);
  for (const source of sources) expect(source.includes('tile_a')).toBe(tileDepth > 0);
});

test('a sort of 32 bits takes six passes of three launches', () => {
  const passes = new Array(6).fill(['count', 'scan', 'move']);
  expect(skeletonsOf(planOf(input([2 ** 22]).sort(), TARGETS.gpu))).toEqual(passes.flat());
});
