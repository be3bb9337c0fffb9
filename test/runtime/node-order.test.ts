import fc from 'fast-check';
import { expect, test } from 'vitest';
import { inOrderMade } from '../../src/core/node-order.js';

test.each([3, 100, 100_000])('nodes with serials up to %i are sorted, and equal ones keep their order', (most) => {
  const serials = fc.array(fc.nat(4 * most), { maxLength: 200, size: 'max' });
  const sorts = (quarters) => {
    const nodes = quarters.map((quarter, id) => ({ id, history: { serial: quarter / 4 } }));
    expect(inOrderMade([...nodes])).toEqual(nodes.toSorted((a, b) => a.history.serial - b.history.serial));
  };
  fc.assert(fc.property(serials, sorts), { seed: most });
});
