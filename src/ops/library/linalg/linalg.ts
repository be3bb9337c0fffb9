// `k.linalg`. Each call takes `f32` or `f64`, and works on the last two axes of a batch.
import * as z from 'zod/mini';
import { checkedLater, field } from '../../../core/fields.js';
import type { Shape } from '../../../core/shape.js';
import type { Axes, AxesOf, Reduced } from '../../../core/shape-types.js';
import { flag, optionParser, type ReductionOptions } from '../../arguments/options.js';
import type { Complaint } from '../../primitives/conditions.js';
import type { Tensor } from '../../tensor/tensor.js';
import { forEachMatrix, guarded, replayed } from './batches.js';
import { choleskyOf } from './cholesky.js';
import { determinantOf, logDeterminantOf } from './determinants.js';
import { eighOf } from './eigh.js';
import { leastSquares } from './least-squares.js';
import { luOf } from './lu.js';
import { hasZeroOnDiagonal, identity, type Real, type Reals, zerosLike } from './matrices.js';
import { axesFor, normOf } from './norms.js';
import { checkMatrices, checkReal, checkSides, checkSquare, type Solver, solveEach } from './operands.js';
import { qrOf } from './qr.js';
import type { Batched, CheckMatrices, CheckSides, CheckSquare, Solved } from './shapes.js';
import { svdOf } from './svd.js';
import { solveSystem, systemOf } from './systems.js';
import { leftDivide, madeRegular } from './triangular.js';

/** Options of the calls that can fail for a matrix. */
export interface LinalgOptions {
  /**
   * By default such a matrix is a `VALUE` error at the read. With `false` its results are NaN, and the others stand.
   */
  readonly check?: boolean;
}

/** Options of `solveTriangular`. */
export interface TriangularOptions extends LinalgOptions {
  /** Reads the lower triangle, and not the upper one. */
  readonly lower?: boolean;
}

/** Options of `norm`. */
export interface NormOptions<A = number | readonly number[], KeepDims extends boolean = boolean>
  extends ReductionOptions<KeepDims> {
  /** For a vector any number, and for a matrix `'fro'`, `'nuc'`, ±1, ±2 or ±Infinity. By default 2, or `'fro'`. */
  readonly ord?: number | 'fro' | 'nuc';
  /** The axis of the vectors, or the two of the matrices. By default all. */
  readonly axis?: A;
}

const linalgOptions = optionParser({ check: flag });
const triangularOptions = optionParser({ lower: flag, check: flag });
const normOptions = optionParser({
  ord: field("a number, 'fro' or 'nuc'", z.union([z.number(), z.literal([Infinity, -Infinity, 'fro', 'nuc'])])),
  axis: checkedLater,
  keepDims: flag,
});

type Failure = Pick<Complaint, 'fault' | 'remedy'>;

const SINGULAR: Failure = { fault: 'is singular', remedy: 'Use lstsq' };
const INDEFINITE: Failure = { fault: 'is not positive definite', remedy: 'Use solve or eigh' };
const UNCONVERGED: Failure = { fault: 'did not converge', remedy: 'Replace any NaN or infinity in it' };

function complaintOf(
  caller: string,
  { fault, remedy }: Failure,
  { check = true }: LinalgOptions,
): Complaint | undefined {
  return check
    ? { caller, subject: 'the matrix', fault, remedy: `${remedy}, or give { check: false } for NaN` }
    : undefined;
}

/** The results of `fn` for each matrix, with the dtypes and shapes that the caller's signature promises. */
function onMatrices<Results extends Tensor[]>(caller: string, a: Reals, fn: (a: Reals) => Tensor[]): Results {
  return replayed(caller, [a], (matrices) => forEachMatrix([matrices], fn)) as Results;
}

/** The same for a function that first says whether it has failed. */
function onMatricesChecked<Results extends Reals[]>(
  caller: string,
  a: Reals,
  [failure, options]: [Failure, unknown],
  fn: (a: Reals) => [fails: Tensor<'bool'>, ...results: Reals[]],
): Results {
  const complaint = complaintOf(caller, failure, linalgOptions(caller, options));
  return replayed(`${caller} ${!complaint}`, [a], (matrices) => {
    const [fails, ...results] = forEachMatrix([matrices], fn);
    return guarded(results, fails, complaint);
  }) as Results;
}

/** `name` tells this solver from all others. */
function onSystems<Result extends Reals>(
  name: string,
  operands: [Reals, Reals],
  complaint: Complaint | undefined,
  solver: Solver,
): Result {
  return replayed(`${name} ${!complaint}`, operands, (a, b) => {
    const [x, fails] = solveEach(a, b, solver);
    return guarded([x], fails, complaint);
  })[0] as Result;
}

function solveSquare(a: Reals, b: Reals): ReturnType<Solver> {
  if (a.size === 0) return [b, hasZeroOnDiagonal(a)];
  const system = systemOf(a);
  return [solveSystem(system, b), hasZeroOnDiagonal(system.lu)];
}

/**
 * The lower triangular `l` for which `l lᵀ = a`. It reads only the lower triangle of `a`, which must be positive
 * definite.
 */
export function cholesky<D extends Real, S extends Shape>(
  a: Tensor<D, S> & CheckSquare<S>,
  options?: LinalgOptions,
): Tensor<D, S> {
  checkSquare('cholesky', a);
  return onMatricesChecked<[Tensor<D, S>]>('cholesky', a, [INDEFINITE, options], (matrix) => {
    const lower = choleskyOf(matrix);
    return [hasZeroOnDiagonal(lower), lower];
  })[0];
}

/**
 * Elimination with partial pivoting: `a.take(permutation)` is `L U`. `lu` holds `U`, and below the diagonal `L`, whose
 * own diagonal is ones. Any matrix has these factors, even a singular one.
 */
export function lu<D extends Real, S extends Shape>(
  a: Tensor<D, S> & CheckMatrices<S>,
): { lu: Tensor<D, S>; permutation: Tensor<'i32', Batched<S, ['m']>> } {
  checkMatrices('lu', a);
  const [factors, permutation] = onMatrices<[Tensor<D, S>, Tensor<'i32', Batched<S, ['m']>>]>('lu', a, (matrix) => {
    const found = luOf(matrix);
    return [found.lu, found.permutation];
  });
  return { lu: factors, permutation };
}

/** The reduced factorisation `a = q r`, where `q` has orthonormal columns and `r` is upper triangular. */
export function qr<D extends Real, S extends Shape>(
  a: Tensor<D, S> & CheckMatrices<S>,
): { q: Tensor<D, Batched<S, ['m', 'k']>>; r: Tensor<D, Batched<S, ['k', 'n']>> } {
  checkMatrices('qr', a);
  const [q, r] = onMatrices<[Tensor<D, Batched<S, ['m', 'k']>>, Tensor<D, Batched<S, ['k', 'n']>>]>(
    'qr',
    a,
    (matrix) => {
      const found = qrOf(matrix);
      return [found.q, found.r];
    },
  );
  return { q, r };
}

/** The `x` for which `a x = b`. `b` is one vector, or matrices whose batch broadcasts against that of `a`. */
export function solve<D extends Real, S extends Shape, T extends Shape>(
  a: Tensor<D, S> & CheckSquare<S>,
  b: Tensor<NoInfer<D>, T> & CheckSides<S, T>,
  options?: LinalgOptions,
): Tensor<D, Solved<S, T>> {
  checkSquare('solve', a);
  checkSides('solve', a, b);
  return onSystems('solve', [a, b], complaintOf('solve', SINGULAR, linalgOptions('solve', options)), solveSquare);
}

/** `solve`, by substitution with one triangle of `a`: the upper by default. The other is not read. */
export function solveTriangular<D extends Real, S extends Shape, T extends Shape>(
  a: Tensor<D, S> & CheckSquare<S>,
  b: Tensor<NoInfer<D>, T> & CheckSides<S, T>,
  options?: TriangularOptions,
): Tensor<D, Solved<S, T>> {
  const caller = 'solveTriangular';
  checkSquare(caller, a);
  checkSides(caller, a, b);
  const { lower = false, check } = triangularOptions(caller, options);
  return onSystems(`${caller} ${lower}`, [a, b], complaintOf(caller, SINGULAR, { check }), (t, sides) => [
    leftDivide(madeRegular(t), sides, { lower }),
    hasZeroOnDiagonal(t),
  ]);
}

/** The inverse. To apply it to something, `solve` is faster and more accurate. */
export function inv<D extends Real, S extends Shape>(
  a: Tensor<D, S> & CheckSquare<S>,
  options?: LinalgOptions,
): Tensor<D, S> {
  checkSquare('inv', a);
  return onMatricesChecked<[Tensor<D, S>]>('inv', a, [SINGULAR, options], (matrix) => {
    const [inverse, fails] = solveSquare(matrix, identity(matrix.dtype, matrix.shape));
    return [fails, inverse];
  })[0];
}

/**
 * Of all `x` that bring `a x` nearest to `b`, the shortest. `a` may have any shape and rank, and `b` is as in `solve`.
 */
export function lstsq<D extends Real, S extends Shape, T extends Shape>(
  a: Tensor<D, S> & CheckMatrices<S>,
  b: Tensor<NoInfer<D>, T> & CheckSides<S, T>,
  options?: LinalgOptions,
): Tensor<D, Solved<S, T>> {
  checkMatrices('lstsq', a);
  checkSides('lstsq', a, b);
  return onSystems(
    'lstsq',
    [a, b],
    complaintOf('lstsq', UNCONVERGED, linalgOptions('lstsq', options)),
    (matrix, sides) => {
      const [x, isSound] = leastSquares(matrix, sides);
      return [x, isSound.not()];
    },
  );
}

/** The determinant: 0 for a singular matrix, and 1 for an empty one. */
export function det<D extends Real, S extends Shape>(a: Tensor<D, S> & CheckSquare<S>): Tensor<D, Batched<S, []>> {
  checkSquare('det', a);
  return onMatrices<[Tensor<D, Batched<S, []>>]>('det', a, (matrix) => [
    matrix.size === 0 ? zerosLike(matrix, []).add(1) : determinantOf(systemOf(matrix)),
  ])[0];
}

/**
 * The determinant's sign and the logarithm of its size, which do not overflow: 0 and -Infinity for a singular matrix.
 */
export function slogdet<D extends Real, S extends Shape>(
  a: Tensor<D, S> & CheckSquare<S>,
): { sign: Tensor<D, Batched<S, []>>; logAbs: Tensor<D, Batched<S, []>> } {
  checkSquare('slogdet', a);
  const [sign, logAbs] = onMatrices<Tensor<D, Batched<S, []>>[]>('slogdet', a, (matrix) =>
    matrix.size === 0 ? [1, 0].map((value) => zerosLike(matrix, []).add(value)) : logDeterminantOf(systemOf(matrix)),
  );
  return { sign, logAbs };
}

/** The norm of vectors along one axis, or of matrices along two. By default it is the length of all the elements. */
export function norm<
  D extends Real,
  S extends Shape,
  const A extends Axes | null | undefined = undefined,
  Keep extends boolean = false,
>(t: Tensor<D, S>, options?: NormOptions<AxesOf<S, A>, Keep>): Tensor<D, Reduced<S, A, Keep>> {
  checkReal('norm', t);
  const { ord, axis, keepDims = false } = normOptions('norm', options);
  const axes = axesFor(t.shape, ord, axis);
  const shape = t.shape.flatMap((size, nth) => (axes.includes(nth) ? (keepDims ? 1 : []) : size));
  const [result]: Tensor[] = replayed(`norm ${ord} [${axes}] ${keepDims}`, [t], (given) => [
    normOf(given, ord, axes).reshape(shape),
  ]);
  return result as Tensor<D, Reduced<S, A, Keep>>;
}

/**
 * The rising eigenvalues of a symmetric matrix, and its orthonormal eigenvectors as columns. It reads only the lower
 * triangle.
 */
export function eigh<D extends Real, S extends Shape>(
  a: Tensor<D, S> & CheckSquare<S>,
  options?: LinalgOptions,
): { values: Tensor<D, Batched<S, ['n']>>; vectors: Tensor<D, S> } {
  checkSquare('eigh', a);
  const [values, vectors] = onMatricesChecked<[Tensor<D, Batched<S, ['n']>>, Tensor<D, S>]>(
    'eigh',
    a,
    [UNCONVERGED, options],
    (matrix) => {
      const found = eighOf(matrix);
      return [found[2].not(), found[0], found[1]];
    },
  );
  return { values, vectors };
}

/** The reduced singular value decomposition `a = u diag(s) vt`, with falling `s`. */
export function svd<D extends Real, S extends Shape>(
  a: Tensor<D, S> & CheckMatrices<S>,
  options?: LinalgOptions,
): { u: Tensor<D, Batched<S, ['m', 'k']>>; s: Tensor<D, Batched<S, ['k']>>; vt: Tensor<D, Batched<S, ['k', 'n']>> } {
  checkMatrices('svd', a);
  type Parts = [Tensor<D, Batched<S, ['m', 'k']>>, Tensor<D, Batched<S, ['k']>>, Tensor<D, Batched<S, ['k', 'n']>>];
  const [u, s, vt] = onMatricesChecked<Parts>('svd', a, [UNCONVERGED, options], (matrix) => {
    const found = svdOf(matrix);
    return [found.isSound.not(), found.u, found.s, found.v.transpose()];
  });
  return { u, s, vt };
}
