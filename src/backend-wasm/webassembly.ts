// What we use of the engine's API, which TypeScript declares only among the types of browsers.

export interface Memory {
  readonly buffer: SharedArrayBuffer;
  grow(pages: number): number;
}

export type Module = object;
export type Imports = Record<string, object>;

interface Api {
  readonly Memory: new (limits: { initial: number; maximum: number; shared: true }) => Memory;
  readonly Module: new (bytes: Uint8Array) => Module;
  readonly Instance: new <Exports>(module: Module, imports: Imports) => { readonly exports: Exports };
}

/** Under `--jitless` there is none, and the engine fails its trial. */
export const WebAssembly: Api = Reflect.get(globalThis, 'WebAssembly');
