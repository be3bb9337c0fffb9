// NumPy's vocabulary, and its files: what compiles, and to which types.
import * as k from 'kenaz';
import { loadNpy, loadNpz, loadSafetensors, saveNpy, saveNpz, saveSafetensors } from 'kenaz/io';
import { typeOf } from './type-of.js';

type F32<S extends k.Shape> = k.Tensor<'f32', S>;
type I32<S extends k.Shape> = k.Tensor<'i32', S>;

declare const unranked: k.Tensor<'f32'>;
declare const several: F32<[3]>[];
declare const [text, count, wanted]: [string, number, boolean];
const [v, x, square, batch] = [k.zeros([3]), k.zeros([2, 3]), k.zeros([3, 3]), k.zeros([5, 3, 4])];
const bytes = k.zeros([2, 3], { dtype: 'u8' });

typeOf(k.einsum('ij,bjk->bik', x, batch)).is<F32<[5, 2, 4]>>();
typeOf(k.einsum(' i j , j -> i ', x, v)).is<F32<[2]>>();
typeOf(k.einsum('ba', x)).is<F32<[3, 2]>>();
typeOf(k.einsum('aj,Bj', x, square)).is<F32<[3, 2]>>();
typeOf(k.einsum('ii', square)).is<F32<[]>>();
typeOf(k.einsum('ii->i', square)).is<F32<[3]>>();
typeOf(k.einsum('...ij,...jk', x, batch)).is<F32<[5, 2, 4]>>();
typeOf(k.einsum('i...k->k...', batch)).is<F32<[4, 3]>>();
typeOf(k.einsum('ij,ij->ij', k.zeros([2, 1]), x)).is<F32<[2, 3]>>();
typeOf(k.einsum('ab,bc,cd,d->a', x, square, square, v)).is<F32<[2]>>();
typeOf(k.einsum('ij,jk->ik', unranked, square)).is<F32<[number, 3]>>();
typeOf(k.einsum('...j,j->...', unranked, v)).is<F32<number[]>>();
typeOf(k.einsum('ij->j', bytes)).is<k.Tensor<'u8', [3]>>();
typeOf(k.einsum(text, x, v)).is<F32<number[]>>();
typeOf(k.einsum(`ij->${text}`, x)).is<F32<number[]>>();
typeOf(k.einsum('i,i', ...several)).is<F32<number[]>>();

export function generic<M extends number, K extends number, N extends number>(
  a: F32<[M, K]>,
  b: F32<[K, N]>,
): F32<[N, M]> {
  return k.einsum('mk,kn->nm', a, b);
}

export function ofAnyFloat<D extends k.FloatDType>(a: k.Tensor<D, [2, 3]>): k.Tensor<D, [2]> {
  return k.einsum('ij,ij->i', a, a);
}

typeOf(batch.conv(k.zeros([7, 3, 2]))).is<F32<[5, 7, number]>>();
typeOf(batch.conv(k.zeros([2, 4, 7]), { layout: 'channelsLast' })).is<F32<[5, number, 7]>>();
typeOf(k.zeros([1, 4, 9, 9, 9]).conv(k.zeros([6, 2, 3, 3, 3]), { groups: 2 })).is<
  F32<[1, 6, number, number, number]>
>();
typeOf(batch.convTranspose(k.zeros([3, 7, 2]), { stride: 2, outputPadding: 1 })).is<F32<[5, 7, number]>>();
typeOf(batch.convTranspose(k.zeros([3, 7, 2]), { groups: 3 })).is<F32<[5, number, number]>>();
typeOf(unranked.conv(unranked)).is<F32<number[]>>();

typeOf([x.roll(1), x.roll([1, k.tensor(1n)], [0, 1]), x.tril(), x.triu(1), x.cumprod(), x.logSoftmax()]).is<
  F32<[2, 3]>[]
>();
typeOf(bytes.cumprod()).is<k.Tensor<'i64', [2, 3]>>();
typeOf([x.tile(2), x.tile([1, 2]), x.repeatEach(2, 1), x.diff()]).is<F32<[2, number]>[]>();
typeOf(v.tile([4, 1])).is<F32<[4, 3]>>();
typeOf(x.repeatEach(bytes.slice(null, 0))).is<F32<[number, 3]>>();
typeOf(x.split(2)).is<[F32<[number, 3]>, F32<[number, 3]>]>();
typeOf(x.split([1], 1)).is<[F32<[2, number]>, F32<[2, number]>]>();
typeOf(v.split(count)).is<F32<[number]>[]>();
typeOf(square.diagonal()).is<F32<[3]>>();
typeOf(batch.diagonal(1)).is<F32<[5, number]>>();
typeOf(k.diag(x)).is<F32<[2, 3, 3]>>();
typeOf(k.diag(v, 1)).is<F32<[number, number]>>();

typeOf([x.logSumExp(), bytes.median(), x.quantile(0.5)]).is<F32<[]>[]>();
typeOf([x.logSumExp(1, { keepDims: true }), x.median(-1, { keepDims: true })]).is<F32<[2, 1]>[]>();
typeOf(batch.quantile([0.1, 0.9], 1)).is<F32<[2, 5, 4]>>();
typeOf(x.cast('f64').quantile(v, 1)).is<k.Tensor<'f64', [3, 2]>>();
typeOf(v.searchSorted(x, { side: 'right' })).is<I32<[2, 3]>>();
typeOf(v.searchSorted(1)).is<I32<[]>>();
typeOf(v.searchSorted([1, 2])).is<I32<[number]>>();
typeOf(k.interp(x, v, v)).is<F32<[2, 3]>>();
typeOf(k.interp(0.5, v, v)).is<F32<[]>>();
typeOf(bytes.unique()).is<{ values: k.Tensor<'u8', [number]>; counts: I32<[number]> }>();
typeOf(x.nonzero()).is<[I32<[number]>, I32<[number]>]>();
typeOf(x.reduceSegments([0, 2], (a, b) => a.add(b), 0)).is<F32<[number, 3]>>();
typeOf(k.rfft(x)).is<k.Complex<'f32', [2, number]>>();
typeOf(k.irfft(k.rfft(x), 3)).is<F32<[2, 3]>>();
typeOf(k.irfft(k.rfft(x, 0), null, 0)).is<F32<[number, 3]>>();
typeOf(k.random.permutation(9, { seed: 1 })).is<I32<[9]>>();

typeOf(await loadNpy('z.npy', { complex: true })).is<k.Complex>();
typeOf(await loadNpy('z.npy', { complex: false })).is<k.Tensor>();
typeOf(await loadNpy('z.npy', { complex: wanted })).is<k.Tensor | k.Complex>();
typeOf(await Promise.all(['a.npy'].map(loadNpy))).is<k.Tensor[]>();
typeOf(await loadNpz('z.npz', { names: ['z'], complex: true })).is<Record<'z', k.Tensor | k.Complex>>();
typeOf(await loadNpz('z.npz', { complex: wanted })).is<Record<string, k.Tensor | k.Complex>>();
typeOf(await loadSafetensors('w.safetensors', { names: ['w'] })).is<Record<'w', k.Tensor>>();
await Promise.all([
  saveNpy('z.npy', k.rfft(x)),
  saveNpz('z.npz', { x, z: k.rfft(x) }),
  saveSafetensors('w', { x, bytes }),
]);
