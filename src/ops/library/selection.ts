/*
 * The element of a given rank in each row, by radix selection. A histogram of the keys' first digits shows which digit
 * the wanted key has. The next counts only the keys that start so, and so on. Nothing is moved or sorted.
 */
import { DTYPES, isFloat, UNSIGNED } from '../../core/dtype.js';
import { apply, cast, type Expr, indexAlong, indexDTypeFor, literal, select } from '../../core/expr.js';
import { extremesOf, monoidOf } from '../../core/monoids.js';
import type { Node } from '../../core/node.js';
import type { Uniform } from '../arguments/elements.js';
import { reshaped } from '../primitives/layout.js';
import { constant, sharedMap, sharedMaps } from '../primitives/maps.js';
import { combining, sumsMonoid } from '../primitives/monoids.js';
import { fold, reduced, scanned } from '../primitives/reductions.js';
import { histogram } from '../primitives/scatters.js';
import { constantToDerivatives, keyOf } from './order.js';

const WIDEST_DIGIT = 16;
/** With this many elements for each bin, clearing and summing the bins costs little beside filling them. */
const ELEMENTS_PER_BIN = 16;

/** The element's key as an unsigned integer, of 32 bits at least. */
function unsignedKeyOf(element: Expr): Expr {
  const key = keyOf(element);
  const { bytes, kind } = DTYPES[key.dtype];
  const bits = cast(key, UNSIGNED[bytes]);
  const shifted = kind === 'signed' ? apply('xor', bits, literal(bits.dtype, 1n << BigInt(8 * bytes - 1))) : bits;
  return cast(shifted, bytes === 8 ? 'u64' : 'u32');
}

/** For each row: the least key that may still be the one, and the wanted rank among the keys from it on. */
interface Search {
  readonly least: Node;
  readonly rank: Node;
}

/** Settles the `width` bits of the wanted keys that lie above bit `shift`. */
function narrowed(rows: Node, { least, rank }: Search, shift: number, width: number): Search {
  const [count] = rows.shape;
  const [bins, dtype] = [2 ** width, least.dtype];
  const counter = indexDTypeFor(count * bins);
  const lowBits: Uniform = { dtype: 'i32', value: shift };
  const binOf = (element: Expr, from: Expr, by: Expr, size: Expr): Expr => {
    // A key that differs in a settled bit gets a digit that is too large.
    const digit = apply('shr', apply('xor', unsignedKeyOf(element), from), cast(by, dtype));
    const bin = apply('add', apply('mul', indexAlong(0, counter), cast(size, counter)), cast(digit, counter));
    return select(apply('lt', digit, cast(size, dtype)), bin, literal(counter, -1));
  };
  const places = sharedMap(`digits ${counter}`, [rows, least, lowBits, { dtype: 'i32', value: bins }], binOf);
  const adding = monoidOf('add', 'i32');
  const counts = reshaped(histogram(combining(adding, places, constant(rows.shape, 'i32', 1)), count * bins), [
    count,
    bins,
  ]);
  const [upTo] = scanned(combining(adding, counts), 1, {});
  const passed = sharedMaps('bins below a rank', [counts, upTo, rank], (inBin, total, wanted) => {
    const isBelow = apply('le', total, wanted);
    return [cast(isBelow, 'i32'), select(isBelow, inBin, literal('i32', 0))];
  });
  const totals = reduced(combining(sumsMonoid(2, 'i32'), ...passed), [1], true);
  const next = sharedMaps('next digit', [least, rank, ...totals, lowBits], (from, wanted, digit, skipped, by) => [
    apply('or', from, apply('shl', cast(digit, dtype), cast(by, dtype))),
    apply('sub', wanted, skipped),
  ]);
  return { least: next[0], rank: next[1] };
}

/** The key of that rank in each row. */
function keysAt(rows: Node, rank: Node): Node {
  const [count, length] = rows.shape;
  const bits = 8 * DTYPES[rows.dtype].bytes;
  const widest = Math.min(WIDEST_DIGIT, Math.floor(Math.log2(length / ELEMENTS_PER_BIN)));
  const width = Math.ceil(bits / Math.ceil(bits / widest));
  let search: Search = { least: constant([count, 1], bits === 64 ? 'u64' : 'u32', 0), rank };
  for (let left = bits; left > 0; left -= width) {
    search = narrowed(rows, search, Math.max(0, left - width), Math.min(width, left));
  }
  return search.least;
}

/**
 * The elements that would be at `rank` and just after it if each row of a matrix were sorted. Both are NaN if the row has
 * one, and the second is not to be used past the row's end. `rank` is `i32`, of rank 0.
 */
export function neighboursAt(rows: Node, rank: Node): Node[] {
  const { dtype } = rows;
  const keys = keysAt(constantToDerivatives(rows), rank);
  const [least, greatest] = extremesOf(dtype).map((value) => literal(dtype, value));
  // The values are found again by their keys, and not made of them, so that derivatives reach the elements.
  const [low, high, isLow] = sharedMaps('sides of a key', [rows, keys], (element, key) => {
    const isUpTo = apply('le', unsignedKeyOf(element), key);
    const joinsLow = isFloat(dtype) ? apply('or', isUpTo, apply('isNaN', element)) : isUpTo;
    return [select(joinsLow, element, least), select(isUpTo, greatest, element), cast(isUpTo, 'i32')];
  });
  const sides = [fold('maximum', low, [1]), fold('minimum', high, [1]), fold('add', isLow, [1])];
  const next = sharedMap('next in order', [...sides, rank], (lower, higher, count, at) =>
    select(apply('gt', apply('sub', count, literal('i32', 1)), at), lower, higher),
  );
  return [sides[0], next];
}
