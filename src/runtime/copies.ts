import { KenazError } from '../core/errors.js';
import { NO_DATA } from '../core/node.js';
import type { Allocation, Storage } from '../core/storage.js';
import { currentTracer } from '../core/trace.js';

/** The copy that is cheapest for the host to read. */
export function nearestCopy(storage: Storage): Allocation {
  if (storage.copies.length === 1) return storage.copies[0];
  const intact = storage.copies.filter(({ lost }) => !lost);
  const copy = intact.find(({ onHost }) => onHost) ?? intact[0] ?? storage.copies[0];
  if (copy) return copy;
  if (storage !== NO_DATA) {
    throw new KenazError('DISPOSED', 'compute: a tensor was disposed while it was being used. Dispose it later.');
  }
  const tracer = currentTracer();
  throw new KenazError(
    'TRACE',
    tracer
      ? `${tracer}: a tensor that depends on the arguments has no values while the function is traced, so it cannot ` +
          'be read, filtered or kept for later. Return it, and read it outside.'
      : 'compute: this tensor depends on the arguments of a function that jit, repeat, loop, mapAccum, vmap or a ' +
          'derivative traced, so it has no values and cannot be kept for later. Return it from that function, and read ' +
          'it outside.',
  );
}
