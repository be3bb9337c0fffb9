import { type Bytes, flatten, name, sized, unsigned, VALUE_TYPES, type ValueType, vector } from './binary.js';
import type { FunctionBuilder } from './function.js';

export const PAGE_BYTES = 2 ** 16;
/** All that 32-bit addresses reach. */
export const MAX_PAGES = 2 ** 16;

const HEADER = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const SECTIONS = { type: 1, import: 2, function: 3, export: 7, code: 10 };
const [FUNCTION_TYPE, FUNCTION, MEMORY, SHARED_WITH_MAXIMUM] = [0x60, 0, 2, 3];

export interface Signature {
  readonly parameters: readonly ValueType[];
  readonly results: readonly ValueType[];
}

export interface Import extends Signature {
  readonly from: string;
  readonly name: string;
}

function indexIn(indices: Map<string, number>, key: string): number {
  if (!indices.has(key)) indices.set(key, indices.size);
  return indices.get(key) as number;
}

/** Builds a module that imports one shared memory, as `host.memory`. Equal functions are kept once. */
export class ModuleBuilder {
  readonly #typeIndices = new Map<string, number>();
  readonly #functionIndices = new Map<string, number>();
  readonly #types: Bytes[] = [];
  readonly #functions: { readonly type: number; readonly code: Bytes }[] = [];
  readonly #exports: Bytes[] = [];

  /** Imports come first among the functions, so all must be known at the start. */
  constructor(private readonly imports: readonly Import[]) {}

  imported(wanted: string): number {
    const index = this.imports.findIndex((each) => each.name === wanted);
    if (index < 0) throw new Error(`There is no import ${wanted}.`);
    return index;
  }

  /** Gives the index by which to call it. */
  add(fn: FunctionBuilder): number {
    const [type, code] = [this.#typeOf(fn), fn.finish()];
    const index = indexIn(this.#functionIndices, `${type} ${Buffer.from(code).toString('latin1')}`);
    this.#functions[index] = { type, code: vector(code) };
    return this.imports.length + index;
  }

  export(exported: string, fn: FunctionBuilder): void {
    this.#exports.push([name(exported), FUNCTION, unsigned(this.add(fn))]);
  }

  finish(): Uint8Array {
    const memory = [name('host'), name('memory'), MEMORY, SHARED_WITH_MAXIMUM, 0, unsigned(MAX_PAGES)];
    const imports = this.imports.map((each) => [
      name(each.from),
      name(each.name),
      FUNCTION,
      unsigned(this.#typeOf(each)),
    ]);
    const section = (kind: keyof typeof SECTIONS, items: readonly Bytes[]): Bytes => [
      SECTIONS[kind],
      sized(vector(items)),
    ];
    const sections = [
      section('type', this.#types),
      section('import', [memory, ...imports]),
      section(
        'function',
        this.#functions.map(({ type }) => unsigned(type)),
      ),
      section('export', this.#exports),
      section(
        'code',
        this.#functions.map(({ code }) => code),
      ),
    ];
    return new Uint8Array(flatten([HEADER, sections]));
  }

  #typeOf({ parameters, results }: Signature): number {
    const index = indexIn(this.#typeIndices, `${parameters} ${results}`);
    this.#types[index] ??= [
      FUNCTION_TYPE,
      [parameters, results].map((list) => vector(list.map((type) => VALUE_TYPES[type]))),
    ];
    return index;
  }
}
