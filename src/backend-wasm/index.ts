export { WasmBackend } from './backend.js';
export { workOf } from './work.js';
