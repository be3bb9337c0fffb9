// Files in pieces, and kenaz/mpi: what compiles, and to which types.
import * as k from 'kenaz';
import { createNpy, type NpyWriter, openNpy } from 'kenaz/io';
import { init } from 'kenaz/mpi';
import { typeOf } from './type-of.js';

type F32<S extends k.Shape> = k.Tensor<'f32', S>;

declare const n: number;
const x = k.zeros([2, 3]);
const counts = k.zeros([4], { dtype: 'i64' });

const reader = await openNpy('a.npy');
typeOf(await reader.read([0, n])).is<k.Tensor>();
const copy = await createNpy('b.npy', { dtype: reader.dtype, shape: reader.shape });
for await (const chunk of reader.chunks({ rows: 2, range: [1, null] })) {
  typeOf(chunk).is<k.Tensor>();
  await copy.append(chunk);
}

const writer = await createNpy('c.npy', { dtype: 'f32', shape: [100, 3] });
typeOf(writer).is<NpyWriter<'f32', [100, 3]>>();
await writer.append(x);
await writer.append(k.zeros([n, n]));
await writer.append((await reader.read()).cast('f32'));

interface Model {
  weights: F32<[2, 3]>;
  layers: F32<[number]>[];
}
declare const model: Model;

const world = await init();
typeOf(await world.allReduce(x, 'sum')).is<F32<[2, 3]>>();
typeOf(await world.allReduce({ x, counts }, 'max')).is<{ x: F32<[2, 3]>; counts: k.Tensor<'i64', [4]> }>();
typeOf(await world.allReduce([x, counts], 'min')).is<[F32<[2, 3]>, k.Tensor<'i64', [4]>]>();
typeOf(await world.broadcast(model, 1)).is<Model>();
typeOf(await world.allGather(x)).is<F32<[number, 2, 3]>>();
typeOf(await world.exchange(x, { to: 1, from: null })).is<F32<[2, 3]>>();
typeOf(world.barrier()).is<Promise<void>>();

export function total<D extends k.DType, N extends number>(
  part: k.Tensor<D, [N]>,
): Promise<{ part: k.Tensor<D, [N]> }> {
  return world.allReduce({ part }, 'sum');
}
