/*
 * Gives each output a value of its own, since each gets a buffer of its own. A reshape to the same shape is the copy.
 *
 *   %1 = exp %0; return %0, %1, %1    becomes    %1 = exp %0; %2 = copy %0; %3 = copy %1; return %2, %1, %3
 */
import type { Graph, ValueId } from '../core/graph.js';
import { builderLike, inline } from './rewrite.js';

export function separateOutputs(graph: Graph): Graph {
  const all = [...graph.inputs, ...graph.outputs];
  if (new Set(all).size === all.length) return graph;
  const { builder, args } = builderLike(graph);
  const latestCopies = new Map<ValueId, ValueId>(args.map((arg) => [arg, arg]));
  const outputs = inline(builder, graph, args).map((value) => {
    const latest = latestCopies.get(value);
    const [own] =
      latest === undefined ? [value] : builder.add({ kind: 'reshape', shape: builder.shapeOf(value) }, [latest]);
    latestCopies.set(value, own);
    return own;
  });
  return builder.finish(outputs);
}
