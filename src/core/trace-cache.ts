import { LruCache } from './lru-cache.js';
import type { Node } from './node.js';
import { type Traced, trace } from './trace.js';

/** The traces of a library function that takes many steps. Replaying one is far quicker than building its steps again. */
export class TraceCache {
  readonly #traces: LruCache<string, Traced>;

  constructor(
    private readonly caller: string,
    capacity: number,
  ) {
    this.#traces = new LruCache(capacity);
  }

  /** `settings` and the operands' dtypes and shapes must determine all that `build` does. */
  traceOf(settings: string, operands: readonly Node[], build: (parameters: Node[]) => readonly Node[]): Traced {
    let key = '';
    for (const { dtype, shape } of operands) key += `${dtype}[${shape}] `;
    key += `: ${settings}`;
    const known = this.#traces.get(key);
    if (known) return known;
    const parameters = operands.map(({ dtype, shape }) => ({ dtype, shape, device: undefined }));
    const traced = trace(this.caller, parameters, build);
    this.#traces.set(key, traced);
    return traced;
  }
}
