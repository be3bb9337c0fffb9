/*
 * A segmented reduction whose work does not depend on where the segments end. The axis is cut into equal blocks, and so
 * each segment into pieces. A piece is reduced as its whole block, with the other elements masked out. There is one such
 * reduction for the piece that ends each block, and one for the last piece of each segment. A short scan joins the former,
 * which gives what a segment has gathered before its last piece.
 *
 *   segments   |a a a a a a a a a a|b b|c c c c c|
 *   pieces     |a a a a|a a a a|a a|b b|c c c c|c|
 */

import { isFloat } from '../../core/dtype.js';
import type { ElementwiseOp } from '../../core/elementwise.js';
import { KenazError } from '../../core/errors.js';
import { apply, cast, checked, type Expr, indexAlong, lambda, literal, select, variable } from '../../core/expr.js';
import { type Node, outputsOf } from '../../core/node.js';
import { sizeOf } from '../../core/shape.js';
import { isPlain } from '../../passes/derivatives/forward-operators.js';
import { checkAccepts, checkIndexable, checkRank } from '../arguments/checks.js';
import { combinationOf, type Operator } from '../callbacks/callbacks.js';
import { padded, readOf, type Widths } from '../primitives/borders.js';
import { take } from '../primitives/gathers.js';
import { broadcastTo, materialised, ones, reshaped, stretchOf } from '../primitives/layout.js';
import { elementwise, filled, sharedMap, sharedMaps } from '../primitives/maps.js';
import type { Combination } from '../primitives/monoids.js';
import { reduced, scanned } from '../primitives/reductions.js';
import { combineByIndex, scattered } from '../primitives/scatters.js';
import { derivativeOrder } from '../transforms/orders.js';
import { marksUpTo } from './runs.js';

const CALLER = 'reduceSegments';
/** Bounds on a block's length. Its reduction goes in vectors along it, unless the rows are wide enough to fill them. */
const [SHORTEST, SHORTEST_OF_WIDE, LONGEST] = [32, 4, 512];
const WIDE = 16;
const COMMUTATIVE = ['add', 'mul', 'minimum', 'maximum', 'and', 'or', 'xor'] as const;

const i32 = (value: number): Expr => literal('i32', value);

/** The offsets as `i32`. One that is out of range, or less than the one before it, is an error at the read. */
function checkedOffsets(offsets: Node, length: number): Node {
  const offset = variable(offsets.dtype);
  const before = readOf(CALLER, offsets, 0, 'edge', [apply('sub', indexAlong(0), i32(1))]);
  const [start, end] = [before, offset].map((each) =>
    cast(checked(each, { kind: 'offset', caller: CALLER, length }), 'i32'),
  );
  const extent = checked(apply('sub', end, start), { kind: 'extent', caller: CALLER, length });
  const body = lambda([offset], [apply('add', start, extent)]);
  return materialised(outputsOf({ kind: 'map', inputs: [offsets], uniforms: [], shape: offsets.shape, body })[0]);
}

/** A vector with axes of size 1 added, so that it broadcasts along axis 0 of `node`. */
function columnFor(node: Node, vector: Node): Node {
  return reshaped(vector, [...vector.shape, ...ones(node.shape.length - 1)]);
}

/** The scan along axis 0 that starts afresh at each of `heads`. */
function scannedFrom(heads: Node, values: Node, { monoid, inputs, uniforms }: Combination): Node {
  const [[left, right], [both]] = [monoid.combine.parameters, monoid.combine.results];
  const [leftHasHead, rightHasHead] = [variable('bool'), variable('bool')];
  const results = [apply('or', leftHasHead, rightHasHead), select(rightHasHead, right, both)];
  const segmented = {
    combine: lambda([leftHasHead, left, rightHasHead, right], results),
    neutral: [literal('bool', 0), ...monoid.neutral],
    commutative: false,
  };
  const operands = [broadcastTo(CALLER, columnFor(values, heads), values.shape), values, ...inputs.slice(2)];
  return scanned({ monoid: segmented, inputs: operands, uniforms }, 0, {})[1];
}

/** The reduction of each block, along axis 1, of the elements from its `from` up to its `to`. */
function reducedPieces(blocks: Node, from: Node, to: Node, { monoid, inputs, uniforms }: Combination): Node {
  const operands = [
    blocks,
    columnFor(blocks, from),
    columnFor(blocks, to),
    { dtype: blocks.dtype, value: uniforms[0] },
  ];
  const masked = sharedMap('piece', operands, (element, start, end, neutral) =>
    select(apply('and', apply('le', start, indexAlong(1)), apply('lt', indexAlong(1), end)), element, neutral),
  );
  return reduced({ monoid, inputs: [masked, ...(inputs.length > 2 ? inputs.slice(1) : [])], uniforms }, [1])[0];
}

/** What the segment that crosses the end of each block has gathered by then. */
function carriedOver(blocks: Node, offsets: Node, combination: Combination): Node {
  const [count, length] = blocks.shape;
  const lastInBlock = (offset: Expr): Expr[] => {
    const next = readOf(CALLER, offsets, 1, 'constant', [apply('add', indexAlong(0), i32(1)), i32(-1)]);
    const [own, following] = [offset, next].map((each) => apply('shr', each, i32(Math.log2(length))));
    return [select(apply('eq', own, following), i32(-1), own), apply('and', offset, i32(length - 1))];
  };
  const [nth, within] = sharedMaps(`last offsets in ${length}`, [offsets], lastInBlock, { tables: [offsets] });
  // It stays negative for a block in which no segment starts.
  const latest = scattered(filled([count], { dtype: 'i32', value: -1 }), [nth], within, { unique: true });
  const pieces = reducedPieces(blocks, latest, filled([1], { dtype: 'i32', value: length }), combination);
  return scannedFrom(elementwise('ge', latest, { dtype: 'i32', value: 0 }), materialised(pieces), combination);
}

/** A power of two near the length of the mean segment, so that both kinds of piece take about one pass. */
function blockFor(length: number, width: number, segments: number): number {
  const mean = 2 ** Math.floor(Math.log2(length / segments));
  const whole = 2 ** Math.ceil(Math.log2(length));
  return Math.min(Math.max(mean, width >= WIDE ? SHORTEST_OF_WIDE : SHORTEST), LONGEST, whole);
}

function byPieces(values: Node, offsets: Node, combination: Combination): Node {
  const [[length, ...row], segments] = [values.shape, offsets.shape[0] - 1];
  const block = blockFor(length, sizeOf(row), segments);
  const count = Math.ceil(length / block);
  const neutral = { value: combination.uniforms[0] };

  const bounds = [0, 1].map((first) => stretchOf(offsets, 0, first, segments));
  const [last, from, to, before] = sharedMaps(`last pieces of ${block}`, bounds, (start, end) => {
    const nth = apply('shr', apply('sub', end, i32(1)), i32(Math.log2(block)));
    const first = apply('mul', nth, i32(block));
    const earlier = select(apply('lt', start, first), apply('sub', nth, i32(1)), i32(-1));
    return [nth, apply('sub', start, first), apply('sub', end, first), earlier];
  });
  const widths: Widths = values.shape.map((_, axis) => [0, axis === 0 ? count * block - length : 0]);
  const cut = reshaped(padded(CALLER, values, widths, neutral), [count, block, ...row]);
  // The last pieces would otherwise compute much of a fused operand again.
  const blocks = 4 * segments * block > length && values.source.kind !== 'input' ? materialised(cut) : cut;
  const tails = reducedPieces(take(blocks, last, 0, { border: 'edge' }), from, to, combination);
  if (count === 1) return tails;
  const { monoid, inputs, uniforms } = combination;
  const both = [
    take(carriedOver(blocks, offsets, combination), before, 0, neutral),
    materialised(tails),
    ...inputs.slice(2),
  ];
  return outputsOf({ kind: 'map', inputs: both, uniforms, shape: tails.shape, body: monoid.combine })[0];
}

/** A sum or an extreme by a histogram, whose derivative is one gather, and shares a tie equally. */
function byHistogram(values: Node, offsets: Node, start: Node, { monoid, uniforms }: Combination): Node {
  const segments = elementwise('sub', marksUpTo(offsets, values.shape[0]), { dtype: 'i32', value: 1 });
  return combineByIndex(start, [segments], values, (inputs) => ({ monoid, inputs, uniforms }));
}

function checkOperands(values: Node, offsets: Node): void {
  if (values.shape.length === 0) {
    throw new KenazError('SHAPE', `${CALLER}: a tensor of rank 0 has no axis to cut. Reshape it to [1] first.`);
  }
  checkAccepts(CALLER, offsets.dtype, 'integer', 'the offsets');
  checkRank(CALLER, offsets.shape, 1, 'Give the offsets as a vector.');
  checkIndexable(CALLER, Math.max(values.shape[0], offsets.shape[0]));
  if (offsets.shape[0] > 0) return;
  const remedy = 'Give where each segment starts, and then where the last one ends.';
  throw new KenazError('SHAPE', `${CALLER}: there are no offsets. ${remedy}`);
}

export function reduceSegments(values: Node, given: Node, operator: Operator): Node {
  checkOperands(values, given);
  const [length, ...row] = values.shape;
  // Each step that applies the operator has two inputs before the tensors that it reads.
  const combination = combinationOf(CALLER, operator, {
    pattern: values,
    inputs: [values, values],
    commutative: false,
  });
  const { monoid, inputs, uniforms } = combination;
  const start = filled([given.shape[0] - 1, ...row], { dtype: values.dtype, value: uniforms[0] }, values.device);
  if (sizeOf(start.shape) === 0) return start;
  const offsets = checkedOffsets(given, length);
  const isOneOf = (ops: readonly ElementwiseOp[]): boolean =>
    inputs.length === 2 && ops.some((op) => isPlain(op, monoid));
  const known = { ...combination, monoid: { ...monoid, commutative: isOneOf(COMMUTATIVE) } };
  // With no elements there are still the offsets to check.
  if (length === 0) return byPieces(stretchOf(start, 0, 0, 1), offsets, known);
  const isDifferentiated = derivativeOrder() > 0 && isFloat(values.dtype);
  return isDifferentiated && isOneOf(['add', 'minimum', 'maximum'])
    ? byHistogram(values, offsets, start, known)
    : byPieces(values, offsets, known);
}
