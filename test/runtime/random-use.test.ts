// Random runs of operations, reads and disposals, against plain arrays in which `null` is a poisoned element.
import * as k from 'kenaz';
import { expect, test } from 'vitest';
import { range, seeded } from '../support/seeded.js';

const zip = (a, b, f) => a.map((x, at) => (x === null || b[at] === null ? null : f(x, b[at])));
const add = (a, b) => zip(a, b, (x, y) => (x + y) | 0);
const butterfly = k.jit((a, b) => [a.add(b), a.xor(b)]);

/** Each gives its results twice: as tensors, and as arrays. */
const OPERATIONS = [
  [(a, b) => [a.add(b)], (a, b) => [add(a, b)]],
  [(a) => [a.add(1).xor(5)], (a) => [zip(a, a, (x) => (x + 1) ^ 5)]],
  [(a) => [a.flip()], (a) => [a.toReversed()]],
  [butterfly, (a, b) => [add(a, b), zip(a, b, (x, y) => x ^ y)]],
  [(a) => [a.take(k.arange(1, 5))], (a) => [[...a.slice(1), null]]],
  [(a) => [k.where(k.arange(4).lt(3), a, 7)], (a) => [a.with(3, 7)]],
];

async function checkRun(seed) {
  const { below, pick } = seeded(seed);
  const fresh = () => {
    const values = range(4).map(() => below(100));
    return { tensor: k.tensor(values, { dtype: 'i32', device: 'reference' }), values };
  };
  const held = range(4).map(fresh);
  const [found, expected] = [[], []];
  const stepsPerRead = pick([2, 8, 150]);
  for (let step = 0; step < 300; step++) {
    const [a, b, [onTensors, onArrays]] = [pick(held), pick(held), pick(OPERATIONS)];
    const [tensors, arrays] = [onTensors(a.tensor, b.tensor), onArrays(a.values, b.values)];
    for (const [at, tensor] of tensors.entries()) {
      // Poison that has spread would leave nothing to read.
      if (arrays[at].slice(0, 3).includes(null)) continue;
      const [dropped] = held.splice(below(4), 1, below(40) > 0 ? { tensor, values: arrays[at] } : fresh());
      if (below(2) > 0) dropped.tensor.dispose();
    }
    if (below(stepsPerRead) > 0) continue;
    const { tensor, values } = pick(held);
    const count = pick([3, 3, 4]);
    const sum = tensor.slice([0, count]).sum();
    const read = below(2) > 0 ? async () => sum.item() : async () => (await sum.data())[0];
    found.push(read().catch(({ code }) => code));
    expected.push(values[count - 1] === null ? 'BOUNDS' : values.slice(0, count).reduce((x, y) => (x + y) | 0));
    if (below(4) === 0) await found.at(-1 - below(found.length));
  }
  expect(await Promise.all(found), `seed ${seed}`).toEqual(expected);
}

test('what the runtime stores ahead of need changes no value and no error', async () => {
  for (const seed of range(6)) await checkRun(seed);
});
