import { type NumericDType, workingDType } from '../../../core/dtype.js';
import type { Node } from '../../../core/node.js';
import { inlineCall } from '../../../core/trace.js';
import { TraceCache } from '../../../core/trace-cache.js';
import { along, repeated } from '../../../core/views.js';
import { checkAccepts, checkCountable, checkSameDType } from '../../arguments/checks.js';
import { nodeOf } from '../../arguments/handle.js';
import { contract } from '../../primitives/contractions.js';
import { materialised, reshaped, view } from '../../primitives/layout.js';
import { castTo, elementwise } from '../../primitives/maps.js';
import { fold } from '../../primitives/reductions.js';
import { type Tensor, tensorOf } from '../../tensor/tensor.js';
import { diagonal } from '../diagonals.js';
import { bestOrder, indicesLeft, type Order, volumeOf } from './order.js';
import { type Equation, equationOf } from './spec.js';
import type { CheckEinsum, Einsum } from './types.js';

/** Matrices with fewer rows or columns than this gain nothing from tiling. */
const TILE_SIDE = 16;
const MAX_TRACES = 256;

/** An array, with the index that each of its axes stands for. */
interface Term {
  readonly node: Node;
  readonly indices: readonly number[];
}

/** The term's array with these axes, among which are all of its own. The others have size 1. */
function aligned({ node, indices }: Term, wanted: readonly number[]): Node {
  const axes = wanted.map((index) => indices.indexOf(index));
  const moves = axes.map((axis) => (axis < 0 ? repeated(1) : along(axis, node.shape[axis])));
  const isInOrder = wanted.filter((index) => indices.includes(index)).every((index, axis) => index === indices[axis]);
  // A reshape of stored data needs no kernel.
  return isInOrder
    ? reshaped(
        node,
        moves.map(({ size }) => size),
      )
    : view(node, moves);
}

/** Takes the diagonal for each index that a term has twice. */
function withoutRepeats(term: Term): Term {
  const { node, indices } = term;
  const second = indices.findIndex((index, axis) => indices.indexOf(index) < axis);
  if (second < 0) return term;
  const pair = [indices.indexOf(indices[second]), second];
  const order = [...[...indices.keys()].filter((axis) => !pair.includes(axis)), ...pair];
  const moved = view(
    node,
    order.map((axis) => along(axis, node.shape[axis])),
  );
  return withoutRepeats({ node: diagonal(moved, 0), indices: order.slice(0, -1).map((axis) => indices[axis]) });
}

function summedTo({ node, indices }: Term, kept: readonly number[]): Term {
  const axes = [...indices.keys()].filter((axis) => !kept.includes(indices[axis]));
  return { node: fold('add', node, axes), indices: indices.filter((index) => kept.includes(index)) };
}

function product(a: Term, b: Term, kept: readonly number[]): Term {
  const summed = a.indices.filter((index) => !kept.includes(index));
  const [left, right] = [a, b].map((term) => aligned(term, [...kept, ...summed]));
  const axes = summed.map((_, nth) => kept.length + nth);
  return {
    node: axes.length > 0 ? contract('einsum', left, right, axes) : elementwise('mul', left, right),
    indices: kept,
  };
}

/** The term for some of the operands, and which those are. */
function evaluated(equation: Equation, terms: readonly Term[], order: Order): Term & { members: number[] } {
  if (typeof order === 'number') {
    return { ...summedTo(withoutRepeats(terms[order]), indicesLeft(equation, [order])), members: [order] };
  }
  const [a, b] = order.map((part) => evaluated(equation, terms, part));
  const members = [...a.members, ...b.members];
  const left = indicesLeft(equation, members);
  const batch = left.filter((index) => a.indices.includes(index) && b.indices.includes(index));
  const [rows, columns] = [a, b].map(({ indices }) =>
    indices.filter((index) => left.includes(index) && !batch.includes(index)),
  );
  const asMatmul = (): Term => product(a, b, [...batch, ...rows, ...columns]);
  if (members.length < terms.length) return { ...asMatmul(), members };
  // Matrices whose batch is to be the last axis could not be tiled, so they are transposed afterwards.
  const last = equation.result.findLast((index) => equation.sizes[index] > 1);
  const isLarge =
    a.indices.length > batch.length + rows.length &&
    [rows, columns].every((side) => volumeOf(equation, side) >= TILE_SIDE);
  if (!(isLarge && batch.some((index) => index === last))) return { ...product(a, b, equation.result), members };
  const { node, indices } = asMatmul();
  return { node: materialised(node), indices, members };
}

/** Drops the axes of size 1 that broadcast, so that every axis has the size of its index. */
function termOf(node: Node, indices: readonly number[], { sizes }: Equation): Term {
  const own = indices.filter((index, axis) => node.shape[axis] === sizes[index]);
  const shape = own.map((index) => sizes[index]);
  return { node: reshaped(castTo(node, workingDType(node.dtype)), shape), indices: own };
}

function sumOfProducts(spec: unknown, nodes: readonly Node[]): Node {
  const given = equationOf(
    spec,
    nodes.map(({ shape }) => shape),
  );
  const [{ dtype }] = nodes;
  checkAccepts('einsum', dtype, 'numeric');
  for (const node of nodes) checkSameDType('einsum', dtype, node.dtype);
  checkCountable(
    'einsum',
    given.result.map((index) => given.sizes[index]),
  );
  const terms = nodes.map((node, nth) => termOf(node, given.operands[nth], given));
  const equation = { ...given, operands: terms.map(({ indices }) => indices) };
  return castTo(aligned(evaluated(equation, terms, bestOrder(equation)), equation.result), dtype);
}

const traces = new TraceCache('einsum', MAX_TRACES);

/**
 * A sum of products in Einstein's notation, as in `k.einsum('bij,bjk->bik', a, b)`. Three operands or more are
 * contracted in pairs, in the order that takes the fewest multiplications.
 */
export function einsum<const Spec extends string, Ts extends readonly Tensor<NumericDType>[]>(
  spec: CheckEinsum<Spec, Ts>,
  ...tensors: Ts
): Tensor<Ts[number]['dtype'], Einsum<Spec, Ts>> {
  const nodes = tensors.map((tensor) => nodeOf(tensor, 'einsum'));
  if (nodes.length < 2 || typeof spec !== 'string') return tensorOf(sumOfProducts(spec, nodes));
  const traced = traces.traceOf(spec, nodes, (args) => [sumOfProducts(spec, args)]);
  return tensorOf(inlineCall(traced, nodes)[0]);
}
