// Programs that the fuzzer once failed on, as it shrank them.
import { test } from 'vitest';
import { assertAgrees } from './harness/agree.js';

test('a read may miss in a reduction that no result depends on', () =>
  assertAgrees({ schedule: 'cpu', memory: 'discrete' }, (k, data) => {
    const greatest = data('f32', [2, 1], 'whole', 191).take([0, 5], 1).max(1);
    return [k.map([greatest, data('f32', [2, 2], 'whole', 426)], (_, y) => y.mul(2.5))];
  }));

test.each([4, 8, 16])('f16 is loaded and stored at any address in vectors of %i', (vectorWidth) =>
  assertAgrees({ schedule: 'cpu', memory: 'shared', target: { vectorWidth } }, (_, data) => {
    const x = data('f16', [vectorWidth + 1], 'whole', 713);
    return [x.floorDiv(x)];
  }),
);
