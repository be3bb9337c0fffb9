export { type LoadNpzOptions, loadNpy, loadNpz, type PathOrBytes } from './load.js';
export { type SaveNpzOptions, saveNpy, saveNpz } from './save.js';
