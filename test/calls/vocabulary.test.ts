// What NumPy cannot check: errors, laziness, cost, and how these operations go through transforms.
import { constants } from 'node:buffer';
import * as k from 'kenaz';
import { assertClose, checkGradient, tensorArbitrary } from 'kenaz/testing';
import { describe, expect, test } from 'vitest';
import { nodeOf } from '../../src/ops/arguments/handle.js';
import { bestOrder } from '../../src/ops/library/einsum/order.js';
import { equationOf } from '../../src/ops/library/einsum/spec.js';
import { neighboursAt } from '../../src/ops/library/selection.js';
import { tensorOf } from '../../src/ops/tensor/tensor.js';
import { ALL_DTYPES, data } from '../fuzz/generator/data.js';
import { counting, expectError, flat, i32, range } from '../ops/helpers.js';

k.configure({ device: 'reference' });

const [v, m, image] = [counting(3), counting(2, 3), counting(1, 2, 4)];
const add = (a, b) => a.add(b);

test.each([
  [() => k.einsum('ij,jk', m, m), 'SHAPE', "letter 'j' has size 3 in operand 0 and 2 in operand 1"],
  [() => k.einsum('ii', m), 'SHAPE', "letter 'i' has sizes 2 and 3 in operand 0"],
  [() => k.einsum('i,ijk', v, m), 'SHAPE', "operand 1 has shape [2, 3], which does not suit 'ijk'"],
  [() => k.einsum('i', m), 'SHAPE', 'operand 0 has shape [2, 3]'],
  [() => k.einsum('...,...', m, v.slice([1])), 'SHAPE', "axis -1 of '...' has size 3 in operand 0 and 2"],
  [() => k.einsum('...i->i', m), 'SHAPE', "the result has no '...'"],
  [() => k.einsum('ij->k', m), 'VALUE', "letter 'k' of the result is in no operand"],
  [() => k.einsum('ij->ii', m), 'VALUE', "letter 'i' is in the result twice"],
  [() => k.einsum('i,i1', v, m), 'VALUE', 'operand 1 has "1", which is not a letter'],
  [() => k.einsum('i..', m), 'VALUE', 'operand 0 has "."'],
  [() => k.einsum('ij->i,j', m), 'VALUE', 'the result has ","'],
  [() => k.einsum('...i...', m), 'VALUE', "'...' twice"],
  [() => k.einsum('i->i->', v), 'VALUE', "more than one '->'"],
  [() => k.einsum('i,i', v), 'VALUE', 'terms for 2 operands, and the call has 1'],
  [() => k.einsum(''), 'VALUE', 'the call has 0'],
  [() => k.einsum(v, v), 'VALUE', 'is not a spec'],
  [() => k.einsum('i,i', [v, v]), 'VALUE', 'one by one'],
  [() => k.einsum('i,i', v, v.cast('f16')), 'DTYPE', 'f32 and f16'],
  [() => k.einsum('i', v.gt(0)), 'DTYPE', 'numeric'],
  [() => m.conv(m), 'SHAPE', 'not both 3, 4 or 5'],
  [() => image.conv(counting(1, 3, 2)), 'SHAPE', 'the input has 2 and the filter takes 3'],
  [() => image.conv(image, { stride: [1, 1] }), 'VALUE', 'each of 1 spatial axes'],
  [() => image.conv(image, { layout: 'NHWC' }), 'VALUE', "'channelsLast'"],
  [() => image.conv(image, { outputPadding: 1 }), 'VALUE', 'unknown option'],
  [() => image.convTranspose(image), 'SHAPE', 'the input has 2 and the filter takes 1'],
  [() => image.convTranspose(counting(2, 1, 1), { groups: 3 }), 'SHAPE', '3 groups'],
  [() => image.convTranspose(counting(2, 1, 1), { outputPadding: 1 }), 'VALUE', 'outputPadding 1'],
  [() => image.convTranspose(counting(2, 1, 1), { padding: 3 }), 'SHAPE', 'shorter than its padding'],
  [() => image.convTranspose(counting(2, 1, 1), { border: 'wrap' }), 'VALUE', "'constant'"],
  [() => image.convTranspose(counting(2, 1, 1).cast('i32')), 'DTYPE', 'f32 and i32'],
  [() => v.roll(0.5), 'VALUE', '0.5 is not a shift'],
  [() => v.roll(k.tensor(1)), 'DTYPE', 'the shift'],
  [() => m.roll([1, 2, 3], [0, 1]), 'SHAPE', '3 shifts do not suit 2 axes'],
  [() => v.roll(1, 1), 'SHAPE', 'axis 1'],
  [() => v.tile(-1), 'SHAPE', 'not a size'],
  [() => v.tile(2, 3), 'VALUE', 'as a list'],
  [() => v.repeatEach([1, 2]), 'SHAPE', 'each of its 3 positions'],
  [() => v.repeatEach(i32([1, -2, 3])), 'SHAPE', '-2 is not a size'],
  [() => v.repeatEach(i32([2 ** 30, 2 ** 30, 1])), 'SHAPE', 'do not fit in i32'],
  [() => v.repeatEach(v), 'DTYPE', 'the counts'],
  [() => v.split(2), 'SHAPE', '2 equal parts'],
  [() => v.split(0), 'SHAPE', '0 equal parts'],
  [() => v.split([0.5]), 'VALUE', 'cannot cut at [0.5]'],
  [() => v.diagonal(), 'SHAPE', 'k.diag'],
  [() => m.diagonal(0, 0, 1), 'VALUE', 'last two axes'],
  [() => m.tril(0.5), 'VALUE', 'not an offset'],
  [() => k.diag(k.tensor(1)), 'SHAPE', 'rank 1 or more'],
  [() => v.diff(1, 0), 'VALUE', 'higher order'],
  [() => i32([1]).logSumExp(), 'DTYPE', 'logSumExp'],
  [() => v.quantile(50), 'VALUE', 'from 0 to 1'],
  [() => v.quantile([0, Number.NaN]), 'VALUE', 'from 0 to 1'],
  [() => v.quantile(i32([0])), 'DTYPE', 'q must'],
  [() => m.searchSorted(1), 'SHAPE', 'k.vmap'],
  [() => v.searchSorted(i32([1])), 'DTYPE', 'f32 and i32'],
  [() => v.searchSorted(1, { side: 'middle' }), 'VALUE', "'left', 'right'"],
  [() => k.interp(v, v, v.slice([1])), 'SHAPE', 'one length'],
  [() => k.tensor(1).nonzero(), 'SHAPE', 'rank 0'],
  [() => m.unique(0), 'VALUE', 'takes 0 arguments'],
  [() => v.reduceSegments([], add, 0), 'SHAPE', 'no offsets'],
  [() => v.reduceSegments(v, add, 0), 'DTYPE', 'the offsets'],
  [() => v.reduceSegments([0, 3], add), 'VALUE', 'neutral'],
  [() => flat(counting(0).reduceSegments([0, 1], add, 0)), 'BOUNDS', 'offset 1'],
  [() => flat(counting(99).reduceSegments([0, 70, 2, 99], add, 0).slice(0)), 'VALUE', 'length -68'],
  [() => flat(k.grad((x) => x.reduceSegments([0, 2, 1], add, 0).sum())(v)), 'VALUE', 'length -1'],
  [() => k.rfft(counting(2, 0)), 'SHAPE', 'is empty'],
  [() => k.rfft({ re: v }), 'VALUE', 'not a tensor'],
  [() => k.irfft({ re: counting(1) }), 'SHAPE', 'no samples'],
  [() => k.random.permutation(3), 'VALUE', 'seed'],
  [() => k.vmap((row) => row.unique().values)(m), 'TRACE', "unique: the result's length depends on the data"],
  [() => k.jit((x) => x.nonzero())(m), 'TRACE', 'nonzero:'],
  [() => k.repeat(2, i32([1, 1]), (x) => x.repeatEach(x)), 'TRACE', 'repeatEach:'],
])('%s is a %s error', (action, code, fragment) => expectError(action, code, fragment));

test('more elements than a typed array can have are refused before any work', () => {
  const length = constants.MAX_LENGTH + 1;
  // Where a typed array can be as long as any tensor, the size itself is refused.
  const [code, fragment] = Number.isSafeInteger(length) ? ['OUT_OF_MEMORY', 'typed array'] : ['SHAPE', 'not a size'];
  const zeros = () => k.zeros([length], { dtype: 'u8' });
  for (const read of [() => zeros().viewSync(), () => zeros().dataSync(), () => k.allocate('u8', length)]) {
    expectError(read, code, fragment);
  }
});

test('a quantile between huge or infinite neighbours is what lies between them, and a bad tensor q gives NaN', () => {
  expect(flat(k.tensor([-3e38, 3e38]).quantile([0, 0.5, 1]))).toEqual([-3e38, 0, 3e38].map(Math.fround));
  expect(flat(k.tensor([1, 2, Infinity]).quantile([0.5, 0.75, 1]))).toEqual([2, Infinity, Infinity]);
  expect(flat(v.quantile(k.tensor([-0.1, 1.5, Number.NaN, 0.25])))).toEqual([Number.NaN, Number.NaN, Number.NaN, 0.5]);
});

test.each(ALL_DTYPES.filter((dtype) => dtype !== 'bool'))(
  'selection finds the neighbours that a sort of %s does',
  (dtype) => {
    const rows = k.concat([data(dtype, [1, 600], 'any', 1), data(dtype, [1, 600], 'whole', 2)]);
    for (const rank of [0, 301, 598]) {
      const found = neighboursAt(nodeOf(rows, 'test'), nodeOf(i32(rank), 'test')).map((each) => tensorOf(each));
      assertClose(k.stack(found, 1), rows.sort().slice(null, [rank, rank + 2]), { rtol: 0, atol: 0 });
    }
  },
);

test('the slope of a selected quantile goes to its two neighbours', () => {
  const x = k
    .arange(2 ** 16)
    .flip()
    .cast('f32')
    .to('wasm');
  const slopes = k.grad((row) => row.quantile(0.25))(x);
  expect([flat(slopes.slice([49_151, 49_153])), slopes.abs().sum().item()]).toEqual([[0.75, 0.25], 1]);
});

test('a permutation has each position once, depends on its seed alone, and favours no order', () => {
  const drawn = (seed) => flat(k.random.permutation(100, { seed }));
  expect(drawn(1).toSorted((a, b) => a - b)).toEqual(range(100));
  expect(drawn(k.tensor(1n))).toEqual(drawn(1));
  expect(drawn(2)).not.toEqual(drawn(1));
  expect(k.random.permutation(0, { seed: 1 }).shape).toEqual([0]);
  const orders = k.vmap((seed) => k.random.permutation(3, { seed }))(k.arange(1200));
  const { counts } = orders.matmul(i32([9, 3, 1])).unique();
  // Each of the 6 orders is expected 200 times, with a deviation of 13.
  expect(flat(counts).map((count) => Math.abs(count - 200) < 50)).toEqual(new Array(6).fill(true));
});

describe('the order of an einsum', () => {
  const orderOf = (spec, shapes) => bestOrder(equationOf(spec, shapes));
  const square = [50, 50];

  test('starts from the vector, at either end', () => {
    expect(orderOf('ab,bc,c', [square, square, [50]])).toEqual([0, [1, 2]]);
    expect(orderOf('a,ab,bc', [[50], square, square])).toEqual([[0, 1], 2]);
  });

  test('is the best one for a chain of matrices', () => {
    const sides = [30, 35, 15, 5, 10, 20, 25];
    const shapes = range(6).map((nth) => sides.slice(nth, nth + 2));
    expect(orderOf('ab,bc,cd,de,ef,fg', shapes)).toEqual([
      [0, [1, 2]],
      [[3, 4], 5],
    ]);
  });

  test('multiplies no two matrices in a chain that is too long to search', () => {
    const letters = 'abcdefghijklm';
    const spec = `${range(12).map((nth) => letters.slice(nth, nth + 2))},m`;
    const shapes = [...range(12).map(() => square), [50]];
    expect(orderOf(spec, shapes)).toEqual(range(12).reduceRight((rest, nth) => [nth, rest], 12));
  });
});

describe('what is compiled', () => {
  const explained = (make) =>
    k.explain(
      make((...shape) => k.tensor(new Float32Array(shape.reduce((a, b) => a * b)), { shape, device: 'opencl' })),
    );

  test('a batched matmul is the same kernel, whatever its letters', () => {
    const sources = (product) =>
      explained((stored) => product(stored(4, 32, 48), stored(4, 48, 64))).kernels.map(({ source }) => source);
    const spelled = sources((a, b) => k.einsum('bij,bjk->bik', a, b));
    expect(sources((a, b) => k.einsum('...XY,...YZ', a, b))).toEqual(spelled);
    expect(spelled).toEqual([expect.stringContaining('kernel void matmul')]);
  });

  test('a transposed convolution multiplies no zeros between its elements', () => {
    const graph = explained((stored) => stored(1, 8, 50).convTranspose(stored(8, 4, 5), { stride: 2 })).show('graph');
    // Each line has the shape of the windows: the places, the channels, and then 3 taps or 2.
    expect(graph.match(/\d+, 8, \d\] = view/g).filter((line) => line.startsWith('52'))).toEqual([
      '52, 8, 3] = view',
      '52, 8, 2] = view',
    ]);
  });

  test('the median of a long row sorts nothing', () => {
    const graphs = [100, 100_000].map((length) => explained((stored) => stored(length).median()).show('graph'));
    expect(graphs.map((graph) => graph.includes('sort'))).toEqual([true, false]);
  });

  test('moves and masks are one kernel with their consumer', () => {
    const moved = (stored) =>
      k.diag(stored(9, 9).roll(2, 1).tril().diagonal(-1)).tile(2).repeatEach(3).split(2)[1].diff().exp();
    expect(explained(moved).kernels).toHaveLength(1);
  });
});

/** Functions of a float tensor, with its shape. */
const FUNCTIONS = [
  [[3, 3], (x) => k.einsum('ii,ij,kj->k', x, x, x)],
  [[1, 2, 3, 2, 2], (x) => x.conv(x.transpose([1, 0, 2, 3, 4]), { groups: 2, padding: 1 })],
  [[2, 2, 3, 4], (x) => x.convTranspose(x, { stride: 2, padding: 1 })],
  [[2, 3, 2], (x) => x.convTranspose(x, { stride: 3, dilation: 2, layout: 'channelsLast' })],
  [[2, 5], (x) => x.roll([1, 4], [0, 1]).tile([2, 1]).repeatEach([2, 0, 1, 3]).split([2], 1)[1].diff()],
  [[2, 5], (x) => x.roll(x.argmax())],
  [[3, 4], (x) => k.diag(x.diagonal(1), -1).add(x.tril(1).sum(0)).add(x.triu().sum())],
  [[2, 5], (x) => x.cumprod().add(x.logSoftmax()).add(x.logSumExp(0))],
  [[4, 5], (x) => x.quantile([0.3, 1], 0).add(x.median())],
  [[5], (x) => x.mul(x).quantile(x.slice([0, 2]).sigmoid())],
  [[3, 4], (x) => k.interp(x.slice(0), x.slice(1).sort(), x.slice(2))],
  [[70, 2], (x) => x.reduceSegments([1, 1, 40, 69], add, 0)],
  [[70], (x) => x.reduceSegments([0, 40, 70], (a, b) => a.maximum(b), -Infinity)],
  [[70], (x) => x.mul(0.1).reduceSegments([0, 3, 66, 66], (a, b) => a.add(b).add(a.mul(b)), 0)],
  [[2, 6], (x) => k.stack(Object.values(k.rfft(x)))],
  [[5], (x) => k.stack(Object.values(k.rfft(x)))],
  [[2, 4], (x) => k.concat([6, 5].map((length) => k.irfft({ re: x.slice(0), im: x.slice(1) }, length)))],
];

describe.each(FUNCTIONS)('of shape %j, %s', (shape, fn) => {
  test('has both derivatives', () =>
    checkGradient(fn, [tensorArbitrary({ shape, dtype: 'f64', min: -2, max: 2 })], { runs: 3, seed: 1 }));

  test('batches under vmap', () => {
    const rows = k.random.normal([2, ...shape], { seed: 1, dtype: 'f64' });
    assertClose(k.vmap(fn)(rows.to('wasm')), k.stack([0, 1].map((row) => fn(rows.slice(row)))));
  });
});

test('offsets and sorted tables may differ from row to row', () => {
  const offsets = i32([
    [0, 1, 70],
    [5, 40, 41],
  ]);
  const both = (own) => [k.ones([70]).reduceSegments(own, add, 0), own.searchSorted(i32([1, 41]))];
  expect(k.vmap(both)(offsets.to('wasm')).map(flat)).toEqual([
    [1, 69, 35, 1],
    [1, 2, 0, 2],
  ]);
});

test('wide rows, which get short blocks, give what each column gives', () => {
  const [rows, offsets] = [counting(21, 16).to('wasm'), [0, 0, 1, 4, 4, 5, 7, 8, 20, 21]];
  const columns = k.vmap((column) => column.reduceSegments(offsets, add, 0), { inAxes: 1, outAxes: 1 })(rows);
  expect(rows.reduceSegments(offsets, add, 0).toArray()).toEqual(columns.toArray());
});

test('an operator of segments may read a tensor', () => {
  const sums = k.tabulate([5, 5], (a, b) => a.add(b).mod(5));
  expect(flat(k.ones([99], { dtype: 'i32' }).reduceSegments([0, 3, 97], (a, b) => sums.at(a, b), 0))).toEqual([3, 4]);
});
