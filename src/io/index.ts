export { type CreateNpyOptions, createNpy, type NpyWriter } from './create.js';
export { type LoadNpzOptions, loadNpy, loadNpz, type PathOrBytes } from './load.js';
export { type ChunkOptions, type NpyReader, openNpy, type RowRange } from './open.js';
export { type LoadSafetensorsOptions, loadSafetensors, saveSafetensors } from './safetensors/files.js';
export { type SaveNpzOptions, saveNpy, saveNpz } from './save.js';
