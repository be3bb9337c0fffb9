export { workOf } from '../codegen/work.js';
export { WasmBackend } from './backend.js';
export { limitThreads } from './engine.js';
