// Loops, vmap, updates and topK: what compiles, and to which types.
import * as k from 'kenaz';
import { typeOf } from './type-of.js';

type F32<S extends k.Shape> = k.Tensor<'f32', S>;
type I32<S extends k.Shape> = k.Tensor<'i32', S>;
type Vector = F32<[number]>;

declare const n: number;
declare const i: I32<[]>;
declare const unranked: k.Tensor<'f32'>;
declare const loosened: (t: F32<[number, number]>) => F32<[number, number]>;
const x = k.zeros([2, 3]);
const v = k.zeros([3]);
const cube = k.zeros([2, 3, 4]);

// Loops over tensors
typeOf(k.repeat(n, x, (s, step) => s.add(step.cast('f32')))).is<F32<[2, 3]>>();
typeOf(k.repeat(i, x, loosened)).is<F32<[2, 3]>>();
typeOf(k.repeat(3, unranked, (s) => s.sum(0))).is<k.Tensor<'f32'>>();
typeOf(k.repeat(3, [x, 0, k.i32(0)], ([a, b, c]) => [a, b.add(1), c])).is<[F32<[2, 3]>, F32<[]>, I32<[]>]>();
typeOf(k.repeat(3, { a: v, b: [i, 1] }, ({ a, b }) => ({ b: [b[0], 2], a }))).is<{
  a: F32<[3]>;
  b: [I32<[]>, F32<[]>];
}>();
typeOf(k.repeat(3, [v, v] as Vector[], (all) => all.map((each) => each.neg()))).is<Vector[]>();
typeOf(
  k.loop(
    { x, i },
    (s) => s.i.lt(3),
    (s) => ({ ...s, i: s.i.add(1) }),
  ),
).is<{ x: F32<[2, 3]>; i: I32<[]> }>();
typeOf(k.repeat(2, x, (a) => k.repeat(2, [a, v], ([b, c]) => [b.add(c), c])[0])).is<F32<[2, 3]>>();

interface Particle {
  readonly place: Vector;
  readonly speed: Vector;
}
declare const particle: Particle;
typeOf(k.repeat(3, particle, (p): Particle => p).place).is<Vector>();

export function power<N extends number>(a: F32<[N, N]>, start: F32<[N]>): F32<[N]> {
  return k.repeat(9, start, (s) => a.matmul(s));
}
export function doubled<S extends k.Shape>(a: F32<S>): F32<S> {
  return k.repeat(9, { a }, (s) => ({ a: s.a.mul(2) })).a;
}

// A state of rank 0 suits both kinds of loop
typeOf(k.repeat(2, k.tensor(0), (sum, row) => sum.add(x.slice(row).sum())).item()).is<number>();
typeOf(
  k
    .loop(
      [k.tensor(1), 0],
      ([a]) => a.lt(9),
      ([a, b]) => [a.mul(2), b.add(1)],
    )[1]
    .item(),
).is<number>();
typeOf(v.map((e) => e.add(k.repeat(3, k.tensor(0), (sum, at) => e.mul(v.at(at)).add(sum))))).is<F32<[3]>>();

// Records in scalar loops
typeOf(v.map((e) => k.repeat(3, { e, m: k.i32(0) }, ({ e, m }) => ({ m: m.add(1), e })).m)).is<I32<[3]>>();
typeOf(
  v.map(
    (e) =>
      k.loop(
        { p: [e, 0] },
        ({ p }) => p[0].lt(9),
        ({ p }) => ({ p: [p[1], p[0]] }),
      ).p,
  ),
).is<[F32<[3]>, F32<[3]>]>();

// mapAccum
typeOf(k.mapAccum(v, x, (s, row) => [s.add(row), row.argmax()])).is<[F32<[3]>, I32<[2]>]>();
typeOf(k.mapAccum(0, { x, cube }, (s, r) => [s.add(r.x.sum()), { s, t: [r.cube] }], { reverse: true })).is<
  [F32<[]>, { s: F32<[2]>; t: [F32<[2, 3, 4]>] }]
>();
typeOf(k.mapAccum([i, 0], v, ([a], e) => [[a, e], []])).is<[[I32<[]>, F32<[]>], []]>();

// vmap
const dot = (a: Vector, b: Vector) => a.mul(b).sum();
typeOf(k.vmap(dot)(x, x)).is<F32<[2]>>();
typeOf(k.vmap(dot, { inAxes: [null, 0] })(v, x)).is<F32<[2]>>();
typeOf(k.vmap(dot, { inAxes: -1 })(x, x)).is<F32<[3]>>();
typeOf(k.vmap(k.vmap(dot, { inAxes: [0, null] }), { inAxes: [null, 0] })(x, k.zeros([5, 3]))).is<F32<[5, number]>>();
typeOf(k.vmap((row: F32<[3]>, by: number) => row.mul(by), { outAxes: 1 })(x, 2)).is<F32<[3, 2]>>();
typeOf(k.vmap((m: F32<[2, 4]>) => [m, m.argmax(0)], { inAxes: 1, outAxes: [-1, 0] })(cube)).is<
  [F32<[2, 4, 3]>, I32<[3, 4]>]
>();
typeOf(k.vmap((p: Particle) => ({ energy: p.speed.square().sum() }))({ place: x, speed: x })).is<{
  energy: F32<[2]>;
}>();
typeOf(k.vmap((row: F32<[3]>) => row)(loosened(x))).is<F32<[number, 3]>>();
typeOf(k.vmap((row: k.Tensor<'f32'>) => row.sum())(cube)).is<F32<[2]>>();
export function norms<M extends number, N extends number>(a: F32<[M, N]>): F32<[M]> {
  return k.vmap((row: F32<[N]>) => row.square().sum())(a);
}

// Slices and updates
typeOf(cube.slice(i)).is<F32<[3, 4]>>();
typeOf(cube.slice(null, { start: i, size: 2 }, i.cast('u8'))).is<F32<[2, 2]>>();
typeOf(cube.slice({ start: -1, size: n })).is<F32<[number, 3, 4]>>();
typeOf(x.with([i], v)).is<F32<[2, 3]>>();
typeOf(x.with([null, { start: i, size: 2 }], 0)).is<F32<[2, 3]>>();
typeOf(x.scatter([k.arange(2), i], 1).reduceByIndex([i, 0], 1, (a, b) => a.add(b), 0)).is<F32<[2, 3]>>();

// where
typeOf(k.where(v.gt(0), [x, 1], [0, i])).is<[F32<[2, 3]>, I32<[3]>]>();
typeOf(k.where(i.gt(0), { a: v, b: [i] }, { b: [0], a: v })).is<{ a: F32<[3]>; b: [I32<[]>] }>();
typeOf(v.map((e) => k.where(e.gt(0), [e, 1], [0, k.i32(2)]))).is<[F32<[3]>, I32<[3]>]>();

// topK
typeOf(cube.topK(2)).is<{ values: F32<[2, 3, 2]>; indices: I32<[2, 3, 2]> }>();
typeOf(cube.topK(n, 1, { smallest: true }).values).is<F32<[2, number, 4]>>();

export function summed<D extends k.FloatDType>(a: k.Tensor<D, [number]>): k.Tensor<D, [number]> {
  return k.repeat(2, a, (s) => s.add(a));
}
