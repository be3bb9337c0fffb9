// The shapes of operands and results, at compile time. `core/shape-types.ts` explains the style.
import type { Shape } from '../../../core/shape.js';
import type { CheckMatmul, Matmul, ShapeMismatch } from '../../../core/shape-types.js';

/** Refuses a shape that is not that of a matrix, or of a batch of them. */
export type CheckMatrices<S extends Shape> = S extends readonly [] | readonly [unknown]
  ? `a matrix has rank 2 or more, not ${S['length']}`
  : unknown;

/** Refuses matrices that are not square. */
export type CheckSquare<S extends Shape> = S extends readonly [...Shape, infer M extends number, infer N extends number]
  ? [ShapeMismatch<[M], [N]>] extends [never]
    ? unknown
    : `the matrix is not square: ${M} and ${N}`
  : CheckMatrices<S>;

/** The lesser of two sizes, which is known only if they are the same. */
type Lesser<M extends number, N extends number> = { m: M; n: N } extends { m: N; n: M } ? M : number;

/** For matrices of shape `S`: the leading axes, and then those that `Tail` names. `k` is the lesser of `m` and `n`. */
export type Batched<S extends Shape, Tail extends readonly ('m' | 'n' | 'k')[]> = S extends readonly [
  ...infer Batch extends Shape,
  infer M extends number,
  infer N extends number,
]
  ? [...Batch, ...{ [Axis in keyof Tail]: { m: M; n: N; k: Lesser<M, N> }[Tail[Axis]] }]
  : number[];

/** The shape of `x` in `a x = b`, which is that of `aᵀ b`. */
export type Solved<A extends Shape, B extends Shape> = Matmul<Batched<A, ['n', 'm']>, B>;

/** Refuses a right side that does not suit `A`. */
export type CheckSides<A extends Shape, B extends Shape> = CheckMatmul<Batched<A, ['n', 'm']>, B>;
