import { types } from 'node:util';
import { interpret } from '../backend-reference/interpret.js';
import type { Backend, Run } from '../core/backend.js';
import { DTYPES, type DType, type Elements } from '../core/dtype.js';
import { KenazError } from '../core/errors.js';
import { bytesOf, type Graph, graphsIn, type Value, type ValueId } from '../core/graph.js';
import { sizeOf } from '../core/shape.js';
import type { Allocation } from '../core/storage.js';
import type { Task } from '../core/task.js';
import { withWholeInputs } from '../core/whole-inputs.js';
import { counters, HOST_BYTES, makePlainRoom, newElements, PlainAllocation } from '../memory/index.js';
import { printGraph } from '../passes/print.js';

function bytesIn(graph: Graph, ids: readonly ValueId[]): number {
  return ids.reduce((sum, id) => sum + bytesOf(graph.values[id]), 0);
}

function bytesMadeBy(graph: Graph): number {
  const bytesFor = (step: Graph['steps'][number]): number =>
    graphsIn(step).reduce((sum, inner) => sum + bytesMadeBy(inner), 0) || bytesIn(graph, step.outputs);
  return graph.steps.reduce((sum, step) => sum + bytesFor(step), 0);
}

function* copyOf(allocation: Allocation, dtype: DType): Task<Elements> {
  const elements = newElements(dtype, allocation.bytes / DTYPES[dtype].bytes);
  yield* allocation.read(elements, 0);
  counters.bytesCopied += allocation.bytes;
  return elements;
}

function* elementsIn(allocation: Allocation, { dtype, shape }: Value): Task<Elements> {
  const shared = yield* allocation.share();
  if (!shared) return yield* copyOf(allocation, dtype);
  return new DTYPES[dtype].storage(shared.buffer as ArrayBuffer, shared.byteOffset, sizeOf(shape));
}

function interpretWithin(graph: Graph, inputs: readonly Elements[], uniforms: Run['uniforms']): Elements[] {
  try {
    return interpret(graph, inputs, uniforms);
  } catch (error) {
    if (!(types.isNativeError(error) && /alloc|array length/i.test(error.message))) throw error;
    const message = `compute: the reference, which fuses nothing, ran out of memory (${error.message}).`;
    throw new KenazError('OUT_OF_MEMORY', `${message} Use another device, or smaller pieces.`, { cause: error });
  }
}

/** The interpreter as a back end. It runs on the calling thread. */
export const reference: Backend = {
  device: Object.freeze({
    name: 'reference',
    platform: 'Kenaz',
    kind: 'reference',
    sharedMemory: true,
    f64: true,
    driver: `Node ${process.version}`,
    computeUnits: 1,
    memoryBytes: HOST_BYTES,
    maxTensorBytes: HOST_BYTES,
  }),

  reaches: (allocation) => allocation.onHost,

  *load(allocation) {
    makePlainRoom(allocation.bytes);
    return new PlainAllocation(yield* copyOf(allocation, 'u8'), 'library');
  },

  *run(run) {
    const { graph, inputs, uniforms, record } = withWholeInputs(run);
    makePlainRoom(bytesIn(graph, graph.outputs));
    const arrays: Elements[] = [];
    for (const [at, id] of graph.inputs.entries()) arrays.push(yield* elementsIn(inputs[at], graph.values[id]));
    const startMs = performance.now();
    const results = interpretWithin(graph, arrays, uniforms);
    const bytes = bytesIn(graph, [...graph.inputs, ...graph.outputs]);
    record?.({ name: 'interpret', device: 'reference', startMs, ms: performance.now() - startMs, bytes, flops: 0 });
    // Each result needs memory of its own, and the interpreter may pass an array through.
    const taken = new Set(arrays.map(({ buffer }) => buffer));
    return results.map((result) => {
      const own = taken.has(result.buffer) ? result.slice() : result;
      taken.add(own.buffer);
      return new PlainAllocation(own, 'library');
    });
  },

  explain: (graph) => ({
    kernels: [],
    peakBytes: bytesMadeBy(graph),
    print: (level) => (level === 'graph' ? printGraph(graph) : ''),
  }),
};
