export { workOf } from '../codegen/work.js';
export { WasmBackend } from './backend.js';
export { limitThreads, threadLimit } from './engine.js';
