export { attachment } from './attachment.js';
export { CHUNK_BYTES, chunksOf, copyInto, IN_HEAP_BYTES, isInHeap, readChunk } from './chunks.js';
export { counters } from './counters.js';
export { stopPretenuring } from './gc.js';
export { HOST_BYTES, PAGE_BYTES } from './host.js';
export { endLease, type Lease, lease, noteBatch, sweep } from './leases.js';
export { LendableAllocation } from './lendable.js';
export { detachPlain, makePlainRoom, newElements, PlainAllocation } from './plain.js';
export {
  allocateOrFree,
  checkFits,
  onMemoryShortage,
  outOfMemory,
  Pool,
  Pooled,
  releaseUnusedMemory,
  Shortage,
  setMemoryLimit,
} from './pool.js';
export { SharedAllocation, type SharingDevice } from './shared.js';
export { copyElements, TinyAllocation } from './tiny.js';
