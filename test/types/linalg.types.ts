// k.linalg: what compiles, and to which types.
import * as k from 'kenaz';
import { typeOf } from './type-of.js';

type F32<S extends k.Shape> = k.Tensor<'f32', S>;
type F64<S extends k.Shape> = k.Tensor<'f64', S>;

const { cholesky, det, eigh, inv, lstsq, lu, norm, qr, slogdet, solve, solveTriangular, svd } = k.linalg;
declare const square: F32<[3, 3]>;
declare const batch: F64<[5, 4, 3, 3]>;
declare const tall: F32<[7, 3]>;
declare const unranked: k.Tensor<'f32'>;
declare const unsized: F32<[number, number]>;

typeOf(cholesky(square)).is<F32<[3, 3]>>();
typeOf(inv(batch, { check: false })).is<F64<[5, 4, 3, 3]>>();
typeOf(inv(unsized)).is<F32<[number, number]>>();
typeOf(det(square)).is<F32<[]>>();
typeOf(det(unranked)).is<F32<number[]>>();
typeOf(slogdet(batch)).is<{ sign: F64<[5, 4]>; logAbs: F64<[5, 4]> }>();
typeOf(lu(tall)).is<{ lu: F32<[7, 3]>; permutation: k.Tensor<'i32', [7]> }>();
typeOf(qr(square)).is<{ q: F32<[3, 3]>; r: F32<[3, 3]> }>();
typeOf(qr(tall)).is<{ q: F32<[7, number]>; r: F32<[number, 3]> }>();
typeOf(eigh(batch)).is<{ values: F64<[5, 4, 3]>; vectors: F64<[5, 4, 3, 3]> }>();
typeOf(svd(tall)).is<{ u: F32<[7, number]>; s: F32<[number]>; vt: F32<[number, 3]> }>();

typeOf(solve(square, k.ones([3]))).is<F32<[3]>>();
typeOf(solve(batch, k.ones([3], { dtype: 'f64' }))).is<F64<[5, 4, 3]>>();
typeOf(solveTriangular(square, k.ones([6, 3, 2]), { lower: true })).is<F32<[6, 3, 2]>>();
typeOf(solve(unranked, square)).is<F32<number[]>>();
typeOf(lstsq(tall, k.ones([7, 2]))).is<F32<[3, 2]>>();

typeOf(norm(batch)).is<F64<[]>>();
typeOf(norm(tall, { ord: Infinity, axis: -1 })).is<F32<[7]>>();
typeOf(norm(batch, { ord: 'nuc', axis: [2, 3], keepDims: true })).is<F64<[5, 4, 1, 1]>>();

typeOf(k.grad((a: F32<[3, 3]>) => slogdet(a).logAbs)(square)).is<F32<[3, 3]>>();

export function generic<M extends number, N extends number>(a: F32<[N, N]>, x: F32<[M, N]>, y: F32<[M]>): F32<[N]> {
  const { values, vectors } = eigh(cholesky(a));
  return solve(qr(vectors).q, lstsq(x, y)).add(values);
}

// @ts-expect-error not square
inv(tall);
// @ts-expect-error not a matrix
qr(k.ones([3]));
// @ts-expect-error integers
det(square.cast('i32'));
// @ts-expect-error halves
norm(square.cast('f16'));
// @ts-expect-error dtypes differ
solve(square, square.cast('f64'));
// @ts-expect-error b has other rows
lstsq(tall, k.ones([3]));
// @ts-expect-error batches do not broadcast
solve(batch, k.ones([2, 3, 1], { dtype: 'f64' }));
// @ts-expect-error no such axis
norm(square, { axis: 2 });
// @ts-expect-error no such order
norm(square, { ord: 'max' });
