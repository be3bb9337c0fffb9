import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { test } from 'vitest';
import { LARGE_PROGRAMS } from '../codegen/support/large-programs.js';
import { dataOn, PROGRAMS } from '../codegen/support/programs.js';

test.each(Object.entries({ ...PROGRAMS, ...LARGE_PROGRAMS }))('%s is exact', (_, entry) => {
  const program = entry.at(-1);
  k.configure({ device: 'wasm' });
  const results = [program(dataOn('wasm'))].flat();
  k.computeSync(...results);
  k.configure({ device: 'reference' });
  assertClose(results, [program(dataOn('reference'))].flat(), { rtol: 0, atol: 0 });
});

test.each([1, 2, 3])('%i rows by a large matrix, whose tile is wider than usual, are exact', (rows) => {
  const product = (device) => {
    const counting = (shape) => k.tabulate(shape, (i, j) => i.mul(3).add(j).mod(7).cast('f32'), { device }).dataSync();
    const [a, b] = [
      [rows, 700],
      [700, 515],
    ].map((shape) => k.tensor(counting(shape), { shape, device }));
    return a.matmul(b);
  };
  assertClose(product('wasm'), product('reference'), { rtol: 0, atol: 0 });
});
