/*
 * Lets a callback use more tensors than a kernel has arguments, by joining those of one dtype into one buffer.
 *
 *   %60 = map %0 … %59    becomes    %60 = concat %0 … %59; %61 … %120 = views of %60; %121 = map %61 … %120
 */
import type { Graph, Step, ValueId } from '../core/graph.js';
import type { GraphBuilder } from '../core/graph-builder.js';
import { MAX_INPUTS } from '../core/limits.js';
import { lambdaOf } from '../core/primitives.js';
import { sizeOf } from '../core/shape.js';
import { along } from '../core/views.js';
import { rewrite } from './rewrite.js';

/** For each value, a view of the same elements in a buffer that holds them all. They have one dtype. */
function packed(builder: GraphBuilder, values: readonly ValueId[]): [ValueId, ValueId][] {
  const sizes = values.map((value) => sizeOf(builder.shapeOf(value)));
  const parts = values.map((value, nth) => builder.reshape(value, [sizes[nth]]));
  const [whole] = builder.add({ kind: 'concat', shape: [sizes.reduce((sum, size) => sum + size)], axis: 0 }, parts);
  let end = 0;
  return values.map((value, nth) => {
    end += sizes[nth];
    const part = builder.view(whole, [along(0, sizes[nth])], [end - sizes[nth]]);
    return [value, builder.reshape(part, builder.shapeOf(value))];
  });
}

function pack(step: Step, builder: GraphBuilder): readonly ValueId[] | undefined {
  if (step.inputs.length <= MAX_INPUTS) return undefined;
  const distinct = [...new Set(step.inputs)].filter((input) => sizeOf(builder.shapeOf(input)) > 0);
  const dtypes = [...new Set(distinct.map((input) => builder.values[input].dtype))];
  const groups = dtypes.map((dtype) => distinct.filter((input) => builder.values[input].dtype === dtype));
  const views = new Map(groups.flatMap((group) => (group.length > 1 ? packed(builder, group) : [])));
  return builder.add(
    step,
    step.inputs.map((input) => views.get(input) ?? input),
    step,
  );
}

export function packInputs(graph: Graph): Graph {
  const isNeeded = graph.steps.some((step) => step.inputs.length > MAX_INPUTS && lambdaOf(step));
  return isNeeded ? rewrite(graph, { map: [pack], reduce: [pack], scan: [pack], histogram: [pack] }) : graph;
}
