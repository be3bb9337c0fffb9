export { hasAddon } from './addon.js';
export type { OpenClBackend } from './backend.js';
export { type Drivers, findDrivers } from './drivers.js';
export { chunksOf } from './memory/chunks.js';
export { counters, sweep } from './memory/ledger.js';
export { detachPlain, makePlainRoom, newElements, PlainAllocation } from './memory/plain.js';
export { HOST_BYTES, setMemoryLimit } from './memory/pool.js';
export { SharedAllocation } from './memory/shared.js';
export { remedyFor } from './remedies.js';
