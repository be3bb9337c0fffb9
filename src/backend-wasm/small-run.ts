// A small run leases memory only for results that are too large for V8's own heap. All else is on the engine's desk.
import { DTYPES, type Element } from '../core/dtype.js';
import type { Graph } from '../core/graph.js';
import { sizeOf } from '../core/shape.js';
import type { Allocation } from '../core/storage.js';
import { counters, IN_HEAP_BYTES, noteBatch, TinyAllocation } from '../memory/index.js';
import type { Engine } from './engine.js';
import type { HeapAllocation } from './heap.js';
import type { Prepared } from './programs.js';

export interface SmallRun {
  readonly graph: Graph;
  readonly plan: Prepared;
  /** Each is in the engine's heap, or tiny. */
  readonly inputs: readonly Allocation[];
  /** The element at which each input starts. */
  readonly firsts: readonly number[];
  readonly uniforms: readonly Element[];
}

/** Gives the graph's outputs, or nothing if a check fails or the desk has too little room. */
export function runOnDesk(
  engine: Engine,
  { graph, plan, inputs, firsts, uniforms }: SmallRun,
): Allocation[] | undefined {
  const { desk } = engine;
  const { sizes, places } = plan.packing;
  desk.clear();
  const addresses: number[] = [];
  for (let at = 0; at < inputs.length; at++) {
    const [input, { dtype }] = [inputs[at], graph.values[graph.inputs[at]]];
    const isTiny = input instanceof TinyAllocation;
    const address = isTiny ? desk.take(input.bytes) : (input as HeapAllocation).address;
    if (address === undefined) return undefined;
    if (isTiny) desk.write(address, dtype, input.elements);
    addresses.push(address + firsts[at] * DTYPES[dtype].bytes);
  }

  const leased: (HeapAllocation | undefined)[] = [];
  const starts: number[] = [];
  try {
    for (let at = 0; at < sizes.length; at++) {
      const address = at < graph.outputs.length && sizes[at] > IN_HEAP_BYTES ? undefined : desk.take(sizes[at]);
      const own = address === undefined ? engine.heap.allocate(sizes[at]) : undefined;
      leased.push(own);
      starts.push(own ? own.address : (address as number));
    }
    for (const { allocation, start } of places) addresses.push(starts[allocation] + start);
    const { launches, failure } = engine.runNow({ plan, addresses, uniforms, isTimed: false });
    counters.kernelsLaunched += launches;
    if (failure) return undefined;
    noteBatch(leased.reduce((sum, own) => sum + (own?.bytes ?? 0), 0));
    return graph.outputs.map((id, at) => {
      const [own, { dtype, shape }] = [leased[at], graph.values[id]];
      leased[at] = undefined;
      return own ?? new TinyAllocation(desk.read(starts[at], dtype, sizeOf(shape)));
    });
  } finally {
    for (const own of leased) own?.free();
  }
}
