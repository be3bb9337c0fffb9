/*
 * Lets a back end that must be given whole arrays run a graph whose inputs are slices of them.
 *
 *   graph(%0: f32[2, 3])   becomes   graph(%0: f32[600]): %1 = view %0 at [60 + i0]; %2 = reshape %1; call it on %2
 */
import type { Run } from './backend.js';
import { DTYPES } from './dtype.js';
import { GraphBuilder } from './graph-builder.js';
import { sizeOf } from './shape.js';
import { along } from './views.js';

export function withWholeInputs(run: Run): Run {
  const { graph, inputs, starts, uniforms } = run;
  if (!starts) return run;
  const builder = new GraphBuilder();
  const operands = graph.inputs.map((id, at) => {
    const [{ dtype, shape }, start] = [graph.values[id], starts[at]];
    if (start === undefined) return builder.input({ dtype, shape });
    const { bytes } = DTYPES[dtype];
    const whole = builder.input({ dtype, shape: [Math.floor(inputs[at].bytes / bytes)] });
    return builder.reshape(builder.view(whole, [along(0, sizeOf(shape))], [start / bytes]), shape);
  });
  const outputs = builder.add({ kind: 'call', graph }, operands, { firstUniform: 0, uniformCount: uniforms.length });
  return { ...run, graph: builder.finish(outputs), starts: undefined };
}
