import type { FloatDType } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import type { Graph } from '../../core/graph.js';
import { GraphBuilder } from '../../core/graph-builder.js';
import { type Node, outputsOf } from '../../core/node.js';
import { type Traced, trace } from '../../core/trace.js';
import { inline } from '../../passes/rewrite.js';
import type { Tensor } from '../tensor/tensor.js';
import { placementOf, runBody, TensorTree } from './bodies.js';
import { checkFunction } from './derivatives.js';
import { derivativeOrder } from './orders.js';

/** How many calls of `backward` are under way. One may call its own function, whose `backward` is for the next order. */
let openPullbacks = 0;

/** How many levels of pullbacks a call that is made now must trace. */
export function pullbacksNeeded(): number {
  return derivativeOrder() - openPullbacks;
}

/** A traced function's graph over `inputs`, among which is all that it captured, and `more`. `args` names its arguments. */
function graphOver(
  inputs: readonly Node[],
  more: readonly Node[],
  args: readonly number[],
  { graph, captured }: Traced,
  firstUniform: number,
): Graph {
  const builder = new GraphBuilder();
  const values = [...inputs, ...more].map((input) => builder.input(input));
  const positions = [...args, ...captured.map((node) => inputs.lastIndexOf(node))];
  return builder.finish(
    inline(
      builder,
      graph,
      positions.map((position) => values[position]),
      { firstUniform },
    ),
  );
}

function tracePullback(backward: unknown, x: TensorTree, y: TensorTree): Traced {
  const [xs, ys] = [x.nodes.length, y.nodes.length];
  openPullbacks++;
  try {
    return trace('customVjp', [...x.nodes, ...y.nodes, ...y.nodes], (nodes) => {
      const args = [
        x.holding(nodes.slice(0, xs)),
        y.holding(nodes.slice(xs, xs + ys)),
        y.holding(nodes.slice(xs + ys)),
      ];
      return x.nodesMatching("backward's result", runBody('customVjp', backward, args));
    });
  } finally {
    openPullbacks--;
  }
}

function callWithPullback(forward: unknown, backward: unknown, given: unknown): unknown {
  const x = new TensorTree('customVjp', 'x', given);
  let y!: TensorTree;
  const primal = trace('customVjp', x.nodes, (nodes) => {
    y = new TensorTree('customVjp', 'result', runBody('customVjp', forward, [x.holding(nodes)]));
    return y.nodes;
  });
  const back = pullbacksNeeded() > 0 ? tracePullback(backward, x, y) : undefined;

  const inputs = [...x.nodes, ...new Set([...primal.captured, ...(back?.captured ?? [])])];
  const [args, results] = [[...x.nodes.keys()], [...y.nodes, ...y.nodes]];
  const custom = {
    argumentCount: args.length,
    pullback:
      back &&
      graphOver(
        inputs,
        results,
        [...args, ...results.map((_, nth) => inputs.length + nth)],
        back,
        primal.uniforms.length,
      ),
  };
  const uniforms = [...primal.uniforms, ...(back?.uniforms ?? [])];
  return y.holding(
    outputsOf(
      { kind: 'call', graph: graphOver(inputs, [], args, primal, 0), custom, inputs, uniforms },
      placementOf(primal),
    ),
  );
}

/**
 * `forward`, with a derivative of your own. `backward(x, y, dy)` gets its argument, its result and a cotangent of that
 * result, and gives the cotangent of `x`. Both are trees of tensors.
 */
export function customVjp<X = Tensor<FloatDType>, Y = Tensor<FloatDType>>(
  forward: (x: X) => Y,
  backward: (x: X, y: Y, dy: Y) => NoInfer<X>,
): (x: X) => Y;
export function customVjp(forward: unknown, backward: unknown): (...args: unknown[]) => unknown {
  checkFunction('customVjp', forward, '(x) => x.exp()');
  checkFunction('customVjp', backward, '(x, y, dy) => dy.mul(y)');
  return (...args) => {
    if (args.length === 1) return callWithPullback(forward, backward, args[0]);
    throw new KenazError(
      'VALUE',
      `customVjp: the function takes one argument, not ${args.length}. Give several as a tuple or a record.`,
    );
  };
}
