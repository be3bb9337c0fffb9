// Seeded cases of k.linalg: a call, a shape, a dtype, a batch of hard matrices, and a way to run it.
import * as k from 'kenaz';
import { test } from 'vitest';
import { asBatch, expectStable, oneByOne, PROPERTIES } from '../linalg/support/properties.js';
import { range, seeded } from '../support/seeded.js';

k.configure({ device: process.env.LINALG_DEVICE ?? 'wasm' });
const [first, count] = [process.env.LINALG_SEED ?? 0, process.env.LINALG_COUNT ?? 6].map(Number);

const batched = (wrap) => (run, cases, dtype) => asBatch(wrap(run), cases, dtype);
const WAYS = {
  'one by one': oneByOne,
  'as a batch': asBatch,
  'under jit': batched(k.jit),
  'under vmap': batched(k.vmap),
  'in a loop': batched(
    (run) =>
      (...operands) =>
        k.mapAccum(k.tensor(0), operands, (state, row) => [state, run(...row)])[1],
  ),
};

function caseFor(seed) {
  const { below, pick } = seeded(Math.imul(seed, 0x85ebca6b) >>> 8);
  const name = pick(Object.keys(PROPERTIES));
  const { kinds, square } = PROPERTIES[name];
  const most = pick([4, 10, 26, 100]);
  const rows = 1 + below(most);
  const shape = [rows, square || below(3) === 0 ? rows : 1 + below(most)];
  // Enough small matrices fill the lanes of vectors, and leave a part of a block over.
  const batch = range(1 + below(most > 26 ? 5 : pick([3, 150]))).map(() => pick(Object.keys(kinds)));
  return { seed, name, shape, dtype: pick(['f32', 'f64']), kinds: batch, way: pick(Object.keys(WAYS)) };
}

test.each(range(count).map((nth) => caseFor(first + nth)))('seed $seed: $name of $shape in $dtype, $way', (drawn) => {
  expectStable(drawn.name, { ...drawn, apply: WAYS[drawn.way] });
});
