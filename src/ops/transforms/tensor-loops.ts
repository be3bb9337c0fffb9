// `repeat` and `loop` outside a callback, where the state is a tree of tensors.
import { DTYPES } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { apply, cast, checked, literal } from '../../core/expr.js';
import { type Node, outputsOf } from '../../core/node.js';
import { call, type Parameter, trace } from '../../core/trace.js';
import { checkAccepts, checkRank, describe } from '../arguments/checks.js';
import { uniformOf } from '../arguments/elements.js';
import { castTo, filled, sharedMap } from '../primitives/maps.js';
import { isTraced, nodeOfTraced } from '../tensor/elementwise.js';
import { tensorOf } from '../tensor/tensor.js';
import { placementOf, runBody, TensorTree } from './bodies.js';

const COUNTER: Parameter = { dtype: 'i32', shape: [], device: undefined };

/** The last state of a loop. An `i32` control counts the steps; with a `bool`, `step` also says whether to go on. */
export function loopOver(
  caller: string,
  control: Node,
  first: readonly Node[],
  step: (state: Node[], counter: Node) => Node[],
): Node[] {
  const traced = trace(caller, [COUNTER, ...first], ([counter, ...state]) => step(state, counter));
  const { graph, captured, uniforms } = traced;
  const inputs = [control, ...first, ...captured];
  return outputsOf({ kind: 'loop', isCounted: control.dtype === 'i32', graph, inputs, uniforms }, placementOf(traced));
}

function stateOf(caller: string, init: unknown): TensorTree {
  const state = new TensorTree(caller, 'state', init);
  if (state.nodes.length > 0) return state;
  throw new KenazError('VALUE', `${caller}: the state is empty. Give it a tensor.`);
}

function countOf(count: unknown): Node {
  if (!isTraced(count)) return filled([], uniformOf('repeat', 'i32', count));
  const node = nodeOfTraced('repeat', count);
  checkAccepts('repeat', node.dtype, 'integer', 'the count');
  checkRank('repeat', node.shape, 0, 'For a count in each row, put the loop in k.vmap.');
  if (node.dtype === 'i32' || DTYPES[node.dtype].bytes < 4) return castTo(node, 'i32');
  return sharedMap('steps', [node], (wide) =>
    cast(checked(apply('maximum', wide, literal(wide.dtype, 0)), { kind: 'count', caller: 'repeat' }), 'i32'),
  );
}

function conditionOf(returned: unknown): Node {
  if (!isTraced(returned)) {
    throw new KenazError(
      'TRACE',
      `loop: the condition returned ${describe(returned)}, not a tensor. Return a bool tensor of rank 0, as ` +
        'x.lt(y) gives for x < y, and combine several with and, or and not.',
    );
  }
  const node = nodeOfTraced('loop', returned);
  checkAccepts('loop', node.dtype, 'bool', 'the condition');
  checkRank('loop', node.shape, 0, 'Reduce the condition with any() or all(), or put the loop in k.vmap.');
  return node;
}

export function repeatOnTensors(count: unknown, init: unknown, step: unknown): unknown {
  const state = stateOf('repeat', init);
  const last = loopOver('repeat', countOf(count), state.nodes, (nodes, counter) =>
    state.nodesLike(runBody('repeat', step, [state.holding(nodes), tensorOf(counter)])),
  );
  return state.holding(last);
}

export function loopOnTensors(init: unknown, condition: unknown, step: unknown): unknown {
  const state = stateOf('loop', init);
  const test = trace('loop', state.nodes, (nodes) => [conditionOf(runBody('loop', condition, [state.holding(nodes)]))]);
  const last = loopOver('loop', call(test, state.nodes)[0], state.nodes, (nodes) => {
    const next = state.nodesLike(runBody('loop', step, [state.holding(nodes)]));
    return [...next, ...call(test, next)];
  });
  return state.holding(last);
}
