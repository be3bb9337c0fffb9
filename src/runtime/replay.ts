import { type Capture, capture } from '../core/graph.js';
import type { Node } from '../core/node.js';
import { retain } from './holding.js';
import { inputNode } from './inputs.js';
import { type Deferred, NOT_YET, TRACED } from './sources.js';

/** Gives the results of a recorded computation for new arguments. They are computed when they are needed. */
export type Replay = (args: readonly Node[]) => Node[];

/** What stands for an argument while a function is traced. */
export function placeholderFor({ dtype, shape, device }: Node): Node {
  return inputNode(dtype, shape, device, TRACED);
}

/** Keeps the way from `placeholders` to `results`, and whatever else that needs. */
export function record(placeholders: readonly Node[], results: readonly Node[]): Replay {
  const roots = [...new Set(results)].filter(({ source }) => source.kind !== 'input');
  const { graph, inputs, uniforms } = capture(roots);
  const made = roots.map(({ dtype, shape, device }) => ({ dtype, shape, device }));
  const constants = [...new Set([...inputs, ...results.filter(({ source }) => source.kind === 'input')])].filter(
    (node) => !placeholders.includes(node),
  );
  for (const constant of constants) retain(constant);

  // Each node that a replay needs is found by its position among the arguments, the constants and the results made.
  const positions = new Map([...placeholders, ...constants, ...roots].map((node, at) => [node, at]));
  const locate = (node: Node): number => positions.get(node) as number;
  return replayer({ graph, uniforms, made, constants, inputsAt: inputs.map(locate), resultsAt: results.map(locate) });
}

interface Recording extends Pick<Capture, 'graph' | 'uniforms'> {
  readonly made: readonly Pick<Node, 'dtype' | 'shape' | 'device'>[];
  readonly constants: readonly Node[];
  readonly inputsAt: readonly number[];
  readonly resultsAt: readonly number[];
}

function replayer({ graph, uniforms, made, constants, inputsAt, resultsAt }: Recording): Replay {
  return (args) => {
    const outputs = made.map(({ dtype, shape, device }) => inputNode(dtype, shape, device, NOT_YET));
    const nodes = args.concat(constants, outputs);
    const work = { graph, inputs: inputsAt.map((at) => nodes[at]), uniforms, outputs };
    const source: Deferred = { kind: 'input', storage: NOT_YET, work };
    for (const output of outputs) output.source = source;
    return resultsAt.map((at) => nodes[at]);
  };
}
