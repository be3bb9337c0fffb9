// One pass of Stockham's algorithm. It takes `[outer, done, radix, left, inner]` to `[outer, radix, done, left, inner]`.
import { apply, type Expr, indexAlong, indexDTypeFor, literal, select } from '../../../core/expr.js';
import type { Node } from '../../../core/node.js';
import { type Shape, sizeOf } from '../../../core/shape.js';
import { readOf } from '../../primitives/borders.js';
import { contract } from '../../primitives/contractions.js';
import { concat, reshaped } from '../../primitives/layout.js';
import { sharedMaps } from '../../primitives/maps.js';
import { butterfly, type ComplexExpr, minus, plus, times } from './butterfly.js';
import type { Pass } from './plans.js';

/** What a pass reads, for each position of `[outer, done, left, inner]`. */
interface Members {
  /** Equal for passes whose reads have the same code. */
  readonly key: string;
  readonly tables: readonly Node[];
  at(position: readonly Expr[], member: Expr, isTwiddled: boolean): ComplexExpr;
}

const int = (value: number): Expr => literal('i32', value);

/** If the twiddles are longer than `done`, the inner axis is the rest of the position within the transforms being merged. */
function membersOf(z: readonly Node[], { radix, twiddles }: Pass, shape: Shape): Members {
  const [, done] = shape;
  const parts = z.map((part) => reshaped(part, shape.toSpliced(2, 0, radix)));
  const columns = twiddles ? twiddles.shape[2] / done : 1;
  const tables = twiddles ? [...parts, reshaped(twiddles, [2, radix, done, columns])] : parts;
  const read = (input: number, ...at: Expr[]): Expr => readOf('fft', tables[input], input, 'edge', at);
  return {
    key: `${columns > 1} ${indexDTypeFor(Math.max(...shape))}`,
    tables,
    at(position, member, isTwiddled) {
      const [re, im] = [0, 1].map((part) => read(part, ...position.toSpliced(2, 0, member)));
      if (!twiddles || !isTwiddled) return [re, im];
      const [cos, sin] = [0, 1].map((part) =>
        read(2, int(part), member, position[1], columns > 1 ? position[3] : int(0)),
      );
      return times([re, im], [cos, sin]);
    },
  };
}

function byButterflies({ key, tables, at }: Members, radix: number, shape: Shape): Node[] {
  const build = (): Expr[] => {
    const here = shape.map((_, axis) => indexAlong(axis, indexDTypeFor(Math.max(...shape))));
    const results = butterfly(Array.from({ length: radix }, (_, member) => at(here, int(member), member > 0)));
    return [...results.map(([re]) => re), ...results.map(([, im]) => im)];
  };
  return sharedMaps(`fft ${radix} ${key}`, [], build, { shape, tables });
}

/**
 * The definition, as a matrix product. The roots of the members `j` and `n - j` are conjugates, so their sum meets only
 * cosines and their difference only sines. The results `k` and `n - k` then share both products.
 */
function byMatrix({ key, tables, at }: Members, matrix: Node, shape: Shape): Node[] {
  const [[outer, done, left, inner], [, half]] = [shape, matrix.shape];
  const [prime, columns] = [2 * half - 1, sizeOf(shape.slice(1))];
  const [order, counter] = [{ dtype: 'i32', value: prime } as const, indexDTypeFor(Math.max(outer, columns))];
  const pair = (n: Expr): Expr[] => {
    const here = [0, 3, 4, 5].map((axis) => indexAlong(axis, counter));
    const j = indexAlong(2, 'i32');
    const hasNoPartner = apply('eq', j, int(0));
    const [a, partner] = [j, apply('sub', n, j)].map((member) => at(here, member, true));
    const [re, im] = partner.map((part) => select(hasNoPartner, literal(matrix.dtype, 0), part));
    const b: ComplexExpr = [re, im];
    return [...plus(a, b), ...minus(a, b)];
  };
  const pairs = sharedMaps(`fft pairs ${key} ${counter}`, [order], pair, {
    shape: [outer, 1, half, done, left, inner],
    tables,
  });
  const products = contract(
    'fft',
    reshaped(matrix, [1, 2, 1, half, half, 1]),
    reshaped(concat('fft', pairs, 1), [outer, 2, 2, 1, half, columns]),
    [4],
  );
  const combine = (n: Expr): Expr[] => {
    const k = indexAlong(1, 'i32');
    const opposite = apply('sub', n, k);
    const read = (kind: number, part: number): Expr =>
      readOf('fft', products, 0, 'edge', [
        indexAlong(0, counter),
        int(kind),
        int(part),
        apply('minimum', k, opposite),
        indexAlong(2, counter),
      ]);
    const sign = select(apply('lt', k, opposite), literal(matrix.dtype, 1), literal(matrix.dtype, -1));
    const [re, im] = [0, 1].map((part) => apply('mul', sign, read(1, part)));
    return [apply('sub', read(0, 0), im), apply('add', read(0, 1), re)];
  };
  return sharedMaps(`fft halves ${counter}`, [order], combine, {
    shape: [outer, prime, columns],
    tables: [products],
  }).map((part) => reshaped(part, [outer, prime * done, left, inner]));
}

/** `shape` leaves the radix out. It gives the real results and then the imaginary ones, each still to be joined along axis 1. */
export function runPass(z: readonly Node[], pass: Pass, shape: Shape): Node[] {
  const members = membersOf(z, pass, shape);
  return pass.matrix ? byMatrix(members, pass.matrix, shape) : byButterflies(members, pass.radix, shape);
}
