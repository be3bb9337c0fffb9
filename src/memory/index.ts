export { attachment } from './attachment.js';
export { chunksOf } from './chunks.js';
export { counters, HOST_BYTES, sweep } from './leases.js';
export { detachPlain, makePlainRoom, newElements, PlainAllocation } from './plain.js';
export { setMemoryLimit } from './pool.js';
export { SharedAllocation } from './shared.js';
