// Derivatives: what compiles, and to which types.
import * as k from 'kenaz';
import { checkGradient, tensorArbitrary } from 'kenaz/testing';
import { typeOf } from './type-of.js';

type F32<S extends k.Shape> = k.Tensor<'f32', S>;
type Layer = { w: F32<[2, 3]>; b: k.Tensor<'f64', [3]>[] };

declare const layer: Layer;
declare const unranked: k.Tensor<'f32'>;
const x = k.zeros([2, 3]);
const v = k.zeros([3]);
const loss = ({ w }: Layer, batch: F32<[number, 2]>, scale: number) => batch.matmul(w).sum().mul(scale);

typeOf(k.grad(loss)(layer, k.zeros([5, 2]), 2)).is<Layer>();
typeOf(k.valueAndGrad(loss)(layer, k.zeros([5, 2]), 2)).is<[value: F32<[]>, gradient: Layer]>();
typeOf(k.grad((t: k.Tensor<'f32'>) => t.sum())(x)).is<F32<[2, 3]>>();
typeOf(k.grad((t) => t.square().sum())(x)).is<F32<[2, 3]>>();
typeOf(k.grad((t: k.Tensor<'f32'>) => t.sum(0))(unranked)).is<k.Tensor<'f32'>>();
typeOf(k.grad(([a, b]: [F32<[3]>, F32<[2, 3]>]) => a.mul(b).sum())([v, x])).is<[F32<[3]>, F32<[2, 3]>]>();
typeOf(k.grad(k.grad((t: F32<[]>) => t.sin()))(k.tensor(1))).is<F32<[]>>();
typeOf(k.jit(k.grad((t: F32<[3]>) => t.sum()))(v)).is<F32<[3]>>();
typeOf(k.vmap(k.grad((t: F32<[3]>) => t.sum()))(x)).is<F32<[2, 3]>>();

typeOf(k.jvp((t) => t.sum(0), x, x)).is<[y: F32<[3]>, dy: F32<[3]>]>();
typeOf(k.jvp(({ w }) => ({ best: w.argmax(), w }), layer, layer)[1].best).is<k.Tensor<'i32', []>>();
typeOf(k.vjp((t) => t.sum(0), x)[0]).is<F32<[3]>>();
typeOf(k.vjp(({ w }) => w.sum(0), layer)[1](v)).is<Layer>();

typeOf(k.jacobian((t: F32<[2, 3]>) => t.sum(0))(x)).is<F32<[3, 2, 3]>>();
typeOf(k.jacobian(k.grad((t: F32<[3]>) => t.sum()))(v)).is<F32<[3, 3]>>();
typeOf(k.jacobian((t: k.Tensor<'f32'>) => t)(x)).is<F32<number[]>>();

typeOf(x.stopGradient()).is<F32<[2, 3]>>();
typeOf(x.map((each) => each.stopGradient())).is<F32<[2, 3]>>();
typeOf(
  k.customVjp(
    (t: F32<[2, 3]>) => t.sum(0),
    (t, _y, dy) => t.mul(dy),
  )(x),
).is<F32<[3]>>();

export function generic<N extends number>(t: F32<[N]>): F32<[N]> {
  return k.grad((u: F32<[N]>) => u.square().sum())(t);
}

await checkGradient((a, b) => a.matmul(b), [tensorArbitrary({ shape: [2, 3] }), tensorArbitrary({ shape: [3] })], {
  mode: 'reverse',
});
