export { OpenClBackend } from './backend.js';
export { clearCache } from './cache-folder.js';
export { type Drivers, findDrivers } from './drivers.js';
export { remedyFor, type Stage } from './remedies.js';
export type { Tunable, TuningSpace } from './tuning-space.js';
