// On each engine, at sizes that take the paths for large work. `test/numpy` has the options and the edges.
import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { expect, test } from 'vitest';
import { arrays, counting, expectError, flat, i32, range } from './helpers.js';

test('a long row has its median selected, among ties, infinities and NaN', () => {
  const length = 65_540;
  const rows = [
    range(length).map((at) => ((at * 37) % length) - 40_000.5),
    range(length).map((at) => [-0, 0, 7, Infinity][at % 4]),
    range(length).map((at) => (at === length - 1 ? Number.NaN : at)),
  ];
  expect(k.tensor(rows).median(1).toArray()).toEqual([-7231, 3.5, Number.NaN]);
});

test('segments of any length keep their order', () => {
  const offsets = [3, 3, 4, 64, 64, 700, 701, 730, 4096, 4999];
  // Each element is the map v → av + b, as two bytes.
  const maps = range(5000).map((at) => (((at * 7) % 128) * 2 + 1) * 256 + ((at * 13) % 256));
  const [scale, shift] = [(map) => map.shr(8), (map) => map.and(255)];
  const composed = i32(maps).reduceSegments(
    offsets,
    (f, g) =>
      scale(f)
        .mul(scale(g))
        .and(255)
        .shl(8)
        .or(shift(f).mul(scale(g)).add(shift(g)).and(255)),
    256,
  );
  const compose = (f, g) => ((((f >> 8) * (g >> 8)) & 255) << 8) | (((f & 255) * (g >> 8) + (g & 255)) & 255);
  expect(flat(composed)).toEqual(
    offsets.slice(1).map((end, nth) => maps.slice(offsets[nth], end).reduce(compose, 256)),
  );
});

test('offsets that fall or leave the axis are an error at the read', () => {
  const sums = (offsets) => () => flat(counting(9).reduceSegments(offsets, (a, b) => a.add(b), 0));
  expectError(sums([0, 5, 2]), 'VALUE', 'reduceSegments', 'length -3');
  expectError(sums([0, 5, 10]), 'BOUNDS', 'offset 10', 'from 0 to 9');
});

test('a transposed convolution interleaves its phases', () => {
  const y = k.tensor([[[1, 10, 100]]]).convTranspose(k.tensor([[[1, 2, 3]]]), { stride: 2, outputPadding: 1 });
  expect(flat(y)).toEqual([1, 2, 13, 20, 130, 200, 300, 0]);
});

test('a real transform finds a cosine and a sine, and comes back', () => {
  const signal = k.tensor(range(16).map((at) => 1 + Math.cos((3 * Math.PI * at) / 8) + Math.sin((Math.PI * at) / 8)));
  const z = k.rfft(signal);
  const back = k.irfft(z);
  k.computeSync(z.re, z.im, back);
  assertClose(
    [flat(z.re), flat(z.im)],
    [
      [16, 0, 0, 8, 0, 0, 0, 0, 0],
      [0, -8, 0, 0, 0, 0, 0, 0, 0],
    ],
    { atol: 1e-5 },
  );
  assertClose(back, signal, { atol: 1e-5 });
});

test('searches, diagonals and rolls fuse with their neighbours', () => {
  const [m, knots] = [counting(3, 3), k.tensor([0, 4, 8])];
  const mixed = k.interp(m.roll(1, 1).triu(), knots, k.tensor([0, 8, 0])).add(k.diag(k.einsum('ii->i', m)));
  expect(arrays([mixed, knots.searchSorted(m.slice(1), { side: 'right' })])).toEqual([
    [
      [4, 0, 2],
      [0, 10, 8],
      [0, 0, 10],
    ],
    [1, 2, 2],
  ]);
});

test('unique counts its runs', () => {
  expect(arrays(Object.values(i32([3, 1, 3, 3, -2]).unique()))).toEqual([
    [-2, 1, 3],
    [1, 1, 3],
  ]);
});
