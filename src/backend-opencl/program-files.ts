/*
 * Programs on disk, found by the source of any of their kernels. Each kernel has a file: that of a program's first
 * kernel holds the program, and the others name that file. A file is a line of JSON, and then the
 * program. One that is missing, damaged or replaced by another process only costs a compile.
 */
import { join } from 'node:path';
import type { Kernel } from '../codegen/plan.js';
import { FOLDERS, fileName, prune, readChecked, writeChecked } from './cache-folder.js';

const VERSION = 2;
const MAX_FOLDER_BYTES = 256 * 2 ** 20;

/** The name in the program of each of its kernels, by the kernel's file. Or the file that has the program. */
type Header = { readonly names: Readonly<Record<string, string>> } | { readonly holder: string };

interface Entry {
  readonly header: Header;
  readonly program: Buffer;
}

/** A program, those of its kernels that were asked for, and their names in it. */
export interface SavedProgram {
  readonly program: Buffer;
  readonly kernels: Kernel[];
  readonly names: string[];
}

export class ProgramFiles {
  readonly #folder: string;

  /** `compiler` is all that a built kernel depends on, beside its source. */
  constructor(
    cacheDir: string,
    private readonly compiler: readonly string[],
  ) {
    this.#folder = join(cacheDir, FOLDERS.programs);
  }

  /** The programs that hold any of `kernels`. No kernel is in two of them. */
  find(kernels: readonly Kernel[]): SavedProgram[] {
    const wanted = new Map(kernels.map((kernel) => [this.#fileOf(kernel), kernel]));
    const found: SavedProgram[] = [];
    for (const file of wanted.keys()) {
      const own = this.#read(file);
      const entry = own && 'holder' in own.header ? this.#read(own.header.holder) : own;
      if (!entry || !('names' in entry.header)) continue;
      const saved: SavedProgram = { program: entry.program, kernels: [], names: [] };
      for (const [member, name] of Object.entries(entry.header.names)) {
        const kernel = wanted.get(member);
        if (!kernel) continue;
        wanted.delete(member);
        saved.kernels.push(kernel);
        saved.names.push(name);
      }
      if (saved.kernels.length > 0) found.push(saved);
    }
    return found;
  }

  save(program: Uint8Array, kernels: readonly Kernel[], names: readonly string[]): void {
    const files = kernels.map((kernel) => this.#fileOf(kernel));
    const [holder, ...others] = files;
    try {
      this.#write(holder, { names: Object.fromEntries(files.map((file, at) => [file, names[at]])) }, program);
      for (const file of others) this.#write(file, { holder });
      prune(this.#folder, MAX_FOLDER_BYTES);
    } catch {
      // A folder that is full or read-only costs only time.
    }
  }

  #fileOf({ source }: Kernel): string {
    return fileName(VERSION, [...this.compiler, source], 'bin');
  }

  #read(file: string): Entry | undefined {
    const bytes = readChecked(join(this.#folder, file));
    if (!bytes) return undefined;
    const contents = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
    const end = contents.indexOf('\n');
    return { header: JSON.parse(contents.toString('utf8', 0, end)), program: contents.subarray(end + 1) };
  }

  #write(file: string, header: Header, program: Uint8Array = new Uint8Array(0)): void {
    writeChecked(join(this.#folder, file), Buffer.concat([Buffer.from(`${JSON.stringify(header)}\n`), program]));
  }
}
