import * as k from 'kenaz';
import { typeOf } from './type-of.js';

type F32<S extends k.Shape> = k.Tensor<'f32', S>;

declare const n: number;
declare const unranked: k.Tensor<'f32'>;
const x = k.tensor([
  [1, 2, 3],
  [4, 5, 6],
]);
const w = k.tensor(new Float32Array(12), { shape: [3, 4] });
const cube = k.zeros([2, 3, 4]);
const bytes = k.zeros([5], { dtype: 'u8' });

// Making tensors
typeOf(x).is<F32<[2, 3]>>();
typeOf(w).is<F32<[3, 4]>>();
typeOf(k.tensor(1)).is<F32<[]>>();
typeOf(k.tensor([])).is<F32<[0]>>();
typeOf(k.tensor([true, false])).is<k.Tensor<'bool', [2]>>();
typeOf(k.tensor([1n])).is<k.Tensor<'i64', [1]>>();
typeOf(k.tensor([1, 2], { dtype: 'u8' })).is<k.Tensor<'u8', [2]>>();
typeOf(k.tensor([[n]] as number[][])).is<F32<[number, number]>>();
typeOf(k.tensor(new Int16Array(2))).is<k.Tensor<'i16', [number]>>();
typeOf(k.tensor(Buffer.alloc(2))).is<k.Tensor<'u8', [number]>>();
typeOf(k.wrap(k.allocate('f64', 6), { shape: [2, 3] })).is<k.Tensor<'f64', [2, 3]>>();
typeOf(k.ones([n, 3])).is<F32<[number, 3]>>();
typeOf(k.ones([n] as number[])).is<F32<number[]>>();
typeOf(k.full([2], true)).is<k.Tensor<'bool', [2]>>();
typeOf(k.eye(3, { dtype: 'i8' })).is<k.Tensor<'i8', [3, 3]>>();
typeOf(k.linspace(0, 1, 5)).is<F32<[5]>>();
typeOf(k.arange(n)).is<k.Tensor<'i32', [number]>>();
typeOf(k.arange(5)).is<k.Tensor<'i32', [5]>>();
typeOf(k.arange(2.5)).is<F32<[number]>>();
typeOf(k.arange(0, 1, 1e-7)).is<F32<[number]>>();
typeOf(k.arange(n, 0.5)).is<F32<[number]>>();
typeOf(k.arange(9, 0, -2)).is<k.Tensor<'i32', [number]>>();
typeOf(k.arange(0, 1, 0.25)).is<F32<[number]>>();
typeOf(k.arange(2, 4, { dtype: 'u8' })).is<k.Tensor<'u8', [number]>>();
typeOf(k.tabulate([2, 3], (i, j) => i.add(j))).is<k.Tensor<'i32', [2, 3]>>();
typeOf(k.tabulate([2], (i) => [i.cast('f32'), i.gt(0)])).is<[F32<[2]>, k.Tensor<'bool', [2]>]>();
typeOf(k.random.normal([2, n], { seed: 1 })).is<F32<[2, number]>>();
typeOf(k.random.integers([2], { high: 6, seed: 1 })).is<k.Tensor<'i32', [2]>>();

// Elementwise operations broadcast
typeOf(x.add(1).exp()).is<F32<[2, 3]>>();
typeOf(x.gt(k.f32(0))).is<k.Tensor<'bool', [2, 3]>>();
typeOf(k.zeros([4, 1, 3]).mul(k.zeros([2, 1]))).is<F32<[4, 2, 3]>>();
typeOf(k.zeros([n, 3]).mul(k.zeros([3]))).is<F32<[number, 3]>>();
typeOf(x.mul(k.zeros([n, 1]))).is<F32<[2, 3]>>();
typeOf(k.zeros([1, 3]).mul(k.zeros([n, 1]))).is<F32<[number, 3]>>();
typeOf(x.add(unranked)).is<F32<number[]>>();
typeOf(x.clamp(0, k.zeros([4, 1, 1]))).is<F32<[4, 2, 3]>>();
typeOf(x.cast('u8').shl(1)).is<k.Tensor<'u8', [2, 3]>>();
typeOf(k.where(x.gt(0), x, 0)).is<F32<[2, 3]>>();
typeOf(k.where(x.gt(0), k.i32(1), 0)).is<k.Tensor<'i32', [2, 3]>>();
typeOf(k.where(k.tensor([[true], [false]]), k.zeros([3]), 1)).is<F32<[2, 3]>>();
typeOf(k.expr`${k.zeros([2, 1])} * exp(-${k.zeros([3])}) + ${n}`).is<F32<[2, 3]>>();
typeOf(x.map((v) => k.expr`${v} * 2`)).is<F32<[2, 3]>>();
typeOf(x.map((v) => k.where(k.expr`${v} > 2`, v, 0))).is<F32<[2, 3]>>();
typeOf(k.expr`${x} * ${k.f32(2)}`).is<F32<[2, 3]>>();
typeOf(k.expr`${x.sum()} * 2`).is<F32<[]>>();
typeOf(x.map((v) => k.expr`${v} / ${x.sum()}`)).is<F32<[2, 3]>>();
typeOf(k.where(k.expr`${x} > 2`, x, 0)).is<F32<[2, 3]>>();
typeOf(bytes.filter((v) => k.expr`${v} % 2 == 0`)).is<k.Tensor<'u8', [number]>>();

// Combinators
typeOf(k.map([k.zeros([2, 1]), bytes], (a, b) => [a, b.eq(1)])).is<[F32<[2, 5]>, k.Tensor<'bool', [2, 5]>]>();
typeOf(x.reduce((a, b) => a.add(b), 0)).is<F32<[]>>();
typeOf(x.reduce((a, b) => a.add(b), 0, { axis: 1, keepDims: true })).is<F32<[2, 1]>>();
const counts = x.cast('i32');
typeOf(k.reduce([x, counts], ([a, i], [b, j]) => [a.add(b), i.add(j)], [0, 0], { axis: 0 })).is<
  [F32<[3]>, k.Tensor<'i32', [3]>]
>();
typeOf(k.scan([x, x], ([a, b], [c, d]) => [a.mul(c), b.add(d)], [1, 0])).is<[F32<[2, 3]>, F32<[2, 3]>]>();
typeOf(cube.take(k.zeros([7, 8], { dtype: 'u8' }), 1)).is<F32<[2, 7, 8, 4]>>();
typeOf(x.take([0])).is<F32<[number, 3]>>();
typeOf(x.takeAlong(x.argmax(1, { keepDims: true }), 1)).is<F32<[2, 1]>>();
typeOf(bytes.filter((v) => v.gt(1))).is<k.Tensor<'u8', [number]>>();
typeOf(bytes.bincount(256)).is<k.Tensor<'i32', [256]>>();
typeOf(k.tabulate([2], (i) => x.at(i, 0).add(x.at(0, i, { border: 'edge' })))).is<F32<[2]>>();
typeOf(x.map((v) => k.repeat(3, v, (s, i) => s.add(i.cast('f32'))))).is<F32<[2, 3]>>();
typeOf(
  x.map((v) =>
    k.loop(
      [v, k.i32(0)],
      ([s]) => s.gt(1),
      ([s, i]) => [s.div(2), i.add(1)],
    ),
  ),
).is<[F32<[2, 3]>, k.Tensor<'i32', [2, 3]>]>();

// Reductions
typeOf(cube.sum()).is<F32<[]>>();
typeOf(cube.sum(1)).is<F32<[2, 4]>>();
typeOf(cube.max([0, -1])).is<F32<[3]>>();
typeOf(cube.mean(-1, { keepDims: true })).is<F32<[2, 3, 1]>>();
typeOf(cube.min(undefined, { keepDims: true })).is<F32<[1, 1, 1]>>();
typeOf(cube.std(n, { ddof: 1 })).is<F32<[number, number]>>();
typeOf(cube.any([n, n])).is<k.Tensor<'bool', [number]>>();
typeOf(cube.argmax(0)).is<k.Tensor<'i32', [3, 4]>>();
typeOf(unranked.sum(0)).is<F32<number[]>>();
typeOf(bytes.sum()).is<k.Tensor<'i64', []>>();
typeOf(bytes.sum(0, { dtype: 'f64' })).is<k.Tensor<'f64', []>>();
typeOf(bytes.gt(0).cumsum()).is<k.Tensor<'i32', [5]>>();
typeOf(bytes.mean()).is<F32<[]>>();

// Layout
typeOf(cube.reshape([6, 4])).is<F32<[6, 4]>>();
typeOf(cube.reshape([-1, 4])).is<F32<[number, 4]>>();
typeOf(cube.transpose()).is<F32<[4, 3, 2]>>();
typeOf(cube.transpose([1, -1, 0])).is<F32<[3, 4, 2]>>();
typeOf(x.broadcastTo([5, 2, 3])).is<F32<[5, 2, 3]>>();
typeOf(x.expandDims(-1)).is<F32<[2, 3, 1]>>();
typeOf(x.expandDims(0).squeeze()).is<F32<[2, 3]>>();
typeOf(x.expandDims(1).squeeze(1)).is<F32<[2, 3]>>();
typeOf(cube.slice(null, 0, [1, null, 2])).is<F32<[2, number]>>();
typeOf(cube.slice(1)).is<F32<[3, 4]>>();
typeOf(cube.windows([2, 2])).is<F32<[2, number, number, 2, 2]>>();
typeOf(k.concat([x, k.zeros([5, 3])])).is<F32<[number, 3]>>();
typeOf(k.stack([x, x], -1)).is<F32<[2, 3, 2]>>();
typeOf(k.stack([0, 1].map(() => x))).is<F32<[number, 2, 3]>>();

// Algebra
typeOf(x.matmul(w)).is<F32<[2, 4]>>();
typeOf(x.matmul(k.zeros([3]))).is<F32<[2]>>();
typeOf(k.zeros([3]).matmul(cube)).is<F32<[2, 4]>>();
typeOf(k.zeros([3]).matmul(k.zeros([3]))).is<F32<[]>>();
typeOf(k.zeros([7, 1, 5, 3]).matmul(cube)).is<F32<[7, 2, 5, 4]>>();
typeOf(k.zeros([2, n]).matmul(w)).is<F32<[2, 4]>>();
typeOf(x.conv2d(x)).is<F32<[number, number]>>();
typeOf(k.zeros([8, 3, 9, 9]).conv2d(k.zeros([16, 3, 2, 2]))).is<F32<[8, 16, number, number]>>();
typeOf(k.zeros([8, 9, 9, 4]).conv2d(k.zeros([2, 2, 1, 4]), { layout: 'NHWC', groups: 4 })).is<
  F32<[8, number, number, 4]>
>();
typeOf(x.conv2d(x, { padding: 'same', dilation: 2 })).is<F32<[2, 3]>>();
typeOf(x.conv2d(x, { padding: 'same', stride: 2 })).is<F32<[number, number]>>();
typeOf(x.conv2d(x, { padding: 'same', stride: [1, 2] })).is<F32<[number, number]>>();
typeOf(
  x.conv2d(x, {
    padding: [
      [1, 0],
      [0, 1],
    ],
  }),
).is<F32<[number, number]>>();
typeOf(x.conv2d(x, {} as k.Conv2dOptions)).is<F32<[number, number]>>();
typeOf(k.zeros([8, 3, 9, 7]).conv2d(k.zeros([16, 3, 2, 2]), { padding: 'same' })).is<F32<[8, 16, 9, 7]>>();
typeOf(k.zeros([8, 9, 7, 3]).conv2d(k.zeros([2, 2, 3, 5]), { padding: 'same', layout: 'NHWC' })).is<
  F32<[8, 9, 7, 5]>
>();
typeOf(k.ifft2(k.fft2({ re: x })).re).is<F32<[2, 3]>>();

// Reading
typeOf(x.toArray()).is<number[][]>();
typeOf(bytes.sum().item()).is<bigint>();
typeOf(x.any().item()).is<boolean>();
typeOf(x.cast('f16').dataSync()).is<Float32Array>();
typeOf(x.rank).is<2>();

// An exact tensor is also a looser one.
export const looser: [F32<[number, 3]>, k.Tensor<k.FloatDType>, k.Tensor] = [x, x, x];

// Functions that are generic in their sizes need no cast.
export function dense<M extends number, K extends number, N extends number>(
  input: F32<[M, K]>,
  weights: F32<[K, N]>,
  bias: F32<[N]>,
): F32<[M, N]> {
  return input.matmul(weights).add(bias).maximum(0);
}

export function softmax<M extends number, N extends number>(rows: F32<[M, N]>): F32<[M, N]> {
  const weights = rows.sub(rows.max(1, { keepDims: true })).exp();
  return weights.div(weights.sum(-1, { keepDims: true }));
}

export function distances<M extends number, N extends number, K extends number>(
  a: F32<[M, K]>,
  b: F32<[N, K]>,
): F32<[M, N]> {
  return k.map([a.expandDims(1), b], (p, q) => p.sub(q).square()).sum(2);
}

export function attention<B extends number, L extends number, E extends number>(q: F32<[B, L, E]>): F32<[B, L, E]> {
  return q
    .matmul(q.transpose([0, 2, 1]))
    .softmax()
    .matmul(q);
}

export function gram<M extends number, K extends number>(a: F32<[M, K]>): F32<[K, K]> {
  return a.transpose().matmul(a).add(k.eye(a.shape[1]));
}

export function features<B extends number, C extends number, O extends number>(
  images: F32<[B, C, 8, 8]>,
  filters: F32<[O, C, 3, 3]>,
): F32<[B, number]> {
  const maps: F32<[B, O, number, number]> = images.conv2d(filters);
  return maps.reshape([images.shape[0], -1]);
}

export function blank<M extends number>(rows: M, other: F32<[number, 3]>): F32<[M, 3]> {
  return k.where(
    k.zeros([rows, 1]).gt(0),
    k.ones([3]),
    k.tabulate([rows, 3], (i, j) => other.at(i, j)),
  );
}

export function gelu<D extends k.FloatDType, S extends k.Shape>(t: k.Tensor<D, S>): k.Tensor<D, S> {
  return k.where(t.gt(9), t, t.mul(t.map((v) => v.mul(Math.SQRT1_2).erf().add(1))).div(2));
}

export function swish<D extends k.FloatDType, N extends number>(t: k.Tensor<D, [N]>): k.Tensor<D, [N]> {
  return k.expr`${t} * sigmoid(${t})`.add(t.map((v) => k.expr`${v} * 0`));
}

export function blur<H extends number, W extends number>(image: F32<[H, W]>): F32<[H, W]> {
  return image.conv2d(k.full([3, 3], 1 / 9), { padding: 'same' });
}

export function roll<N extends number>(v: F32<[N]>): F32<[N]> {
  v.take(k.arange(1, v.shape[0]));
  return v.take(k.arange(v.shape[0]).sub(1), 0, { border: 'wrap' });
}

// A Float16Array, which this project's libraries do not name
declare const halves: ArrayBufferView & ArrayLike<number> & { readonly [Symbol.toStringTag]: 'Float16Array' };
typeOf(k.wrap(halves)).is<k.Tensor<'f16', [number]>>();
typeOf(k.tensor(halves)).is<k.Tensor<'f16', [number]>>();
typeOf(k.wrap(halves).dataSync({ into: halves })).is<typeof halves>();
typeOf(k.wrap(halves).data({ into: halves })).is<Promise<typeof halves>>();
typeOf(k.wrap(halves).dataSync({ into: new Float32Array(2) })).is<Float32Array>();
