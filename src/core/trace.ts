import { capture, pendingUnder } from './capture.js';
import type { Device } from './device.js';
import type { Element } from './dtype.js';
import type { Graph, Value } from './graph.js';
import { inputNode, NO_DATA, type Node, nextSerial, outputsOf } from './node.js';

/** What a function will be given. */
export type Parameter = Value & { readonly device: Device | undefined };

/** A function of arrays, as a graph. The graph's inputs are the parameters and then `captured`. */
export interface Traced {
  readonly graph: Graph;
  /** The nodes from outside that the function used: stored data, and whatever was made before it ran. */
  readonly captured: readonly Node[];
  readonly uniforms: readonly Element[];
  /** Where each result was placed. */
  readonly devices: readonly (Device | undefined)[];
}

/** The operation that began each trace that is under way, outermost first. */
const openTraces: string[] = [];

/** The operation whose function is being traced now, if any. */
export function currentTracer(): string | undefined {
  return openTraces.at(-1);
}

/** The operations whose functions are being traced now, outermost first. */
export function openTracers(): readonly string[] {
  return openTraces;
}

/** Whether a function is being traced now. */
export function isTracing(): boolean {
  return openTraces.length > 0;
}

/** Calls `fn` on nodes that have no data, and records what it does. Traces nest: an inner one captures from the outer. */
export function trace(caller: string, parameters: readonly Parameter[], fn: (args: Node[]) => readonly Node[]): Traced {
  const start = nextSerial();
  const args = parameters.map((parameter) => inputNode(parameter, parameter.device, NO_DATA));
  let results: readonly Node[];
  openTraces.push(caller);
  try {
    results = fn(args);
  } finally {
    openTraces.pop();
  }
  const inside = pendingUnder(results, ({ history }) => history.serial < start);
  const { graph, inputs, uniforms } = capture(results, inside, args);
  return { graph, captured: inputs.slice(args.length), uniforms, devices: results.map(({ device }) => device) };
}

/** The results of a traced function for these arguments, as one pending operation. */
export function call({ graph, captured, uniforms, devices }: Traced, args: readonly Node[]): Node[] {
  const inputs = args.concat(captured);
  const outputs = outputsOf({ kind: 'call', graph, inputs, uniforms }, devices);
  // A result that is an argument, or that was given twice, needs no memory of its own.
  return graph.outputs.map((id, position) => {
    const same = inputs[graph.inputs.indexOf(id)] ?? outputs[graph.outputs.indexOf(id)];
    return same.device === devices[position] ? same : outputs[position];
  });
}

/** The same for library code, whose results follow their arguments' device, and are each stored only if needed. */
export function inlineCall({ graph, captured, uniforms }: Traced, args: readonly Node[]): Node[] {
  const outputs = outputsOf({ kind: 'call', graph, inputs: args.concat(captured), uniforms });
  outputs[0].history.siblings = [];
  return outputs;
}
