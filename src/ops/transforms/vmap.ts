import * as z from 'zod/mini';
import { KenazError } from '../../core/errors.js';
import { field } from '../../core/fields.js';
import { inputsOf, type Node, outputsOf } from '../../core/node.js';
import { formatShape } from '../../core/shape.js';
import { trace } from '../../core/trace.js';
import { postOrder } from '../../core/walk.js';
import { checkCountable, describe } from '../arguments/checks.js';
import { Handle, nodeOf } from '../arguments/handle.js';
import { optionParser } from '../arguments/options.js';
import { Structure } from '../arguments/structure.js';
import { moveAxis } from '../primitives/layout.js';
import { type Tensor, tensorOf } from '../tensor/tensor.js';
import { placementOf, runBody, TensorTree } from './bodies.js';
import type { BatchedArguments, BatchedResult, CheckArguments, MappedAxes, RowCount } from './vmap-types.js';

/** Options of `vmap`. */
export interface VmapOptions<In extends MappedAxes = MappedAxes, Out extends MappedAxes = MappedAxes> {
  /** The axis to map over: 0 by default, one for all arguments, or one for each, with `null` for a shared one. */
  readonly inAxes?: In;
  /** Where the results get that axis: 0 by default, one for all, or one for each item of a tuple. */
  readonly outAxes?: Out;
}

const axes = field('an axis, or a list of axes and nulls', z.union([z.int(), z.array(z.nullable(z.int()))]));
const vmapOptions = optionParser({ inAxes: axes, outAxes: axes });

/** A tensor among the arguments that is mapped over, with that axis in front. */
interface Mapped {
  readonly node: Node;
  readonly place: string;
}

/** The axis for each leaf of `tree`, where a list has one for each of its items. */
function axisPerLeaf(option: string, given: MappedAxes, tree: unknown): (number | null)[] {
  const spread = (part: unknown, axis: number | null): (number | null)[] =>
    new Structure('vmap', option, part).leaves.map(() => axis);
  if (typeof given === 'number') return spread(tree, given);
  if (Array.isArray(tree) && tree.length === given.length) return given.flatMap((axis, nth) => spread(tree[nth], axis));
  const found = Array.isArray(tree) ? tree.length : 'no tuple of';
  const noun = option === 'inAxes' ? 'arguments' : 'results';
  throw new KenazError(
    'VALUE',
    `vmap: ${option} ${describe(given)} does not suit ${found} ${noun}. Give one axis for each, or one number for all.`,
  );
}

function axisWithin(axis: number, rank: number, subject: string, remedy: string): number {
  if (axis >= -rank && axis < rank) return (axis + rank) % rank;
  throw new KenazError('SHAPE', `vmap: axis ${axis} is out of range for ${subject}. ${remedy}`);
}

function mappedAlong(node: Node, axis: number, place: string): Mapped {
  const subject = `${place}, of shape ${formatShape(node.shape)}`;
  const remedy = 'Give inAxes an axis that it has, or null to share it.';
  return { node: moveAxis(node, axisWithin(axis, node.shape.length, subject, remedy), 0), place };
}

function rowCountOf(mapped: readonly Mapped[]): number {
  if (mapped.length === 0) {
    throw new KenazError('VALUE', 'vmap: no argument is a tensor to map over. Give one, with an axis in inAxes.');
  }
  const [size] = mapped[0].node.shape;
  const odd = mapped.find(({ node }) => node.shape[0] !== size);
  if (!odd) return size;
  throw new KenazError(
    'SHAPE',
    `vmap: ${mapped[0].place} has ${size} rows, and ${odd.place} has ${odd.node.shape[0]}. ` +
      'Map over axes of one size, or share an argument with null in inAxes.',
  );
}

/** Refuses to give a result no axis if it may differ between rows. */
function checkShared(result: Node, place: string, rows: readonly Node[]): void {
  if (!postOrder([result], inputsOf).some((node) => rows.includes(node))) return;
  throw new KenazError('VALUE', `vmap: ${place} depends on a mapped argument. Give it an axis in outAxes, not null.`);
}

function mapOver(fn: unknown, given: readonly unknown[], inAxes: MappedAxes, outAxes: MappedAxes): unknown {
  const args = new Structure('vmap', 'arguments', given);
  const perLeaf = axisPerLeaf('inAxes', inAxes, given).map((axis, nth) => {
    const leaf = args.leaves[nth];
    return leaf instanceof Handle && axis !== null
      ? mappedAlong(nodeOf(leaf, 'vmap'), axis, args.places[nth])
      : undefined;
  });
  const mapped = perLeaf.filter((each) => each !== undefined);
  const size = rowCountOf(mapped);

  let result!: TensorTree;
  let resultAxes!: (number | null)[];
  const parameters = mapped.map(({ node: { dtype, shape, device } }) => ({ dtype, shape: shape.slice(1), device }));
  const traced = trace('vmap', parameters, (rows) => {
    let next = 0;
    // A shared tensor is given anew too, so that the function cannot dispose of the caller's.
    const standIns = args.leaves.map((leaf, nth) =>
      leaf instanceof Handle ? tensorOf(perLeaf[nth] ? rows[next++] : nodeOf(leaf, 'vmap')) : leaf,
    );
    const returned = runBody('vmap', fn, args.holding(standIns) as unknown[]);
    result = new TensorTree('vmap', 'result', returned);
    resultAxes = axisPerLeaf('outAxes', outAxes, returned);
    for (const [nth, node] of result.nodes.entries())
      if (resultAxes[nth] === null) checkShared(node, result.places[nth], rows);
    return result.nodes.filter((_, nth) => resultAxes[nth] !== null);
  });

  const { graph, captured, uniforms } = traced;
  const inputs = [...mapped.map(({ node }) => node), ...captured];
  const isMapped = inputs.map((_, nth) => nth < mapped.length);
  const outputs = outputsOf({ kind: 'vmap', graph, size, mapped: isMapped, inputs, uniforms }, placementOf(traced));
  let next = 0;
  const placed = resultAxes.map((axis, nth) => {
    if (axis === null) return result.nodes[nth];
    const output = outputs[next++];
    const rank = output.shape.length;
    checkCountable('vmap', output.shape);
    const remedy = `Give outAxes an axis from ${-rank} to ${rank - 1}.`;
    return moveAxis(output, 0, axisWithin(axis, rank, `${result.places[nth]}, which will have rank ${rank}`, remedy));
  });
  return result.holding(placed);
}

/**
 * `fn`, mapped over an axis of its arguments, with its results stacked. It is called once for each call, to trace it
 * on one row. What is not a tensor is passed on as it is.
 */
export function vmap<
  Args extends unknown[] = Tensor[],
  const Result = Tensor,
  const In extends MappedAxes = 0,
  const Out extends MappedAxes = 0,
>(
  fn: (...args: Args) => Result,
  options?: VmapOptions<In, Out>,
): <Given extends BatchedArguments<Args, In>>(
  ...args: Given & CheckArguments<Args, Given, In>
) => BatchedResult<Result, Out, RowCount<Given, In>>;
export function vmap(fn: unknown, options?: unknown): (...args: unknown[]) => unknown {
  if (typeof fn !== 'function') {
    throw new KenazError('VALUE', `vmap: ${describe(fn)} is not a function. Give one, as in (row) => row.sum().`);
  }
  const { inAxes = 0, outAxes = 0 } = vmapOptions('vmap', options);
  return (...args) => mapOver(fn, args, inAxes, outAxes);
}
