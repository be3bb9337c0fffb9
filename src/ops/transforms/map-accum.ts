import { KenazError } from '../../core/errors.js';
import { blank } from '../../core/expr.js';
import type { Node } from '../../core/node.js';
import { formatShape } from '../../core/shape.js';
import { call, trace } from '../../core/trace.js';
import { checkIndexable, describe } from '../arguments/checks.js';
import { flag, optionParser } from '../arguments/options.js';
import { elementwise, filled, sharedMap } from '../primitives/maps.js';
import { scattered } from '../primitives/scatters.js';
import { rowAt } from '../primitives/slices.js';
import type { CheckStep, LengthOf, RowOf, Stacked, TensorsOf } from '../tensor/tree-types.js';
import { runBody, TensorTree } from './bodies.js';
import { loopOver } from './tensor-loops.js';

/** Options of `mapAccum`. */
export interface MapAccumOptions {
  /** Goes from the last row to the first. Each `y` still lands at the position of its `x`. */
  readonly reverse?: boolean;
}

const mapAccumOptions = optionParser({ reverse: flag });

function lengthOf({ nodes, places }: TensorTree): number {
  if (nodes.length === 0) {
    throw new KenazError('VALUE', 'mapAccum: xs is empty. Give it a tensor, such as k.arange(n) for n steps.');
  }
  const length = nodes[0].shape[0];
  const odd = nodes.findIndex(({ shape }) => shape.length === 0 || shape[0] !== length);
  if (odd < 0) return length;
  const other = odd > 0 ? `, and ${places[0]} has ${formatShape(nodes[0].shape)}` : '';
  throw new KenazError(
    'SHAPE',
    `mapAccum: ${places[odd]} has shape ${formatShape(nodes[odd].shape)}${other}. ` +
      'Give tensors whose first axes have one size, and let the callback close over the others.',
  );
}

function pairOf(returned: unknown): unknown[] {
  if (Array.isArray(returned) && returned.length === 2) return returned;
  throw new KenazError(
    'TRACE',
    `mapAccum: the callback returned ${describe(returned)}. Return [state, y], with [] for y if there is none.`,
  );
}

/**
 * A loop over the first axis of the tensors in `xs`, which gives the last state and each step's `y`, stacked.
 * `step` is called once, to trace it.
 */
export function mapAccum<const Start, const Xs, const Next, const Y>(
  init: Start,
  xs: Xs,
  step: (state: TensorsOf<Start>, x: RowOf<Xs>) => readonly [state: Next & CheckStep<Start, Next>, y: Y],
  options?: MapAccumOptions,
): [state: TensorsOf<Start>, ys: Stacked<Y, LengthOf<Xs>>];
export function mapAccum(init: unknown, xs: unknown, step: unknown, options?: unknown): [unknown, unknown] {
  const { reverse } = mapAccumOptions('mapAccum', options);
  const [state, rows] = [new TensorTree('mapAccum', 'state', init), new TensorTree('mapAccum', 'xs', xs)];
  const length = lengthOf(rows);
  checkIndexable('mapAccum', length);
  const kept = state.nodes.length;

  // The loop's state holds the stacks too, so the body is traced first to learn their types.
  let y!: TensorTree;
  const parameters = rows.nodes.map(({ dtype, shape, device }) => ({ dtype, shape: shape.slice(1), device }));
  const body = trace('mapAccum', [...state.nodes, ...parameters], (nodes) => {
    const args = [state.holding(nodes.slice(0, kept)), rows.holding(nodes.slice(kept))];
    const [next, output] = pairOf(runBody('mapAccum', step, args));
    y = new TensorTree('mapAccum', 'y', output);
    return [...state.nodesLike(next), ...y.nodes];
  });
  const stacks = y.nodes.map(({ dtype, shape, device }) =>
    sharedMap(`blank ${dtype}`, [], () => blank(dtype), { shape: [length, ...shape], device }),
  );
  const first = [...state.nodes, ...stacks];

  const advance = (nodes: Node[], counter: Node): Node[] => {
    const position = reverse ? elementwise('sub', { dtype: 'i32', value: length - 1 }, counter) : counter;
    const results = call(body, [...nodes.slice(0, kept), ...rows.nodes.map((node) => rowAt(node, position))]);
    return results.map((node, nth) =>
      nth < kept ? node : scattered(nodes[nth], [position], node, { unique: true, isInRange: true }),
    );
  };
  const last = length > 0 ? loopOver('mapAccum', filled([], { dtype: 'i32', value: length }), first, advance) : first;
  return [state.holding(last.slice(0, kept)), y.holding(last.slice(kept))];
}
