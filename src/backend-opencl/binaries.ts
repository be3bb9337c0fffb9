import { readFileSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { FOLDERS, fileName, filesIn, writeWhole } from './cache-folder.js';

const VERSION = 1;
const MAX_FOLDER_BYTES = 256 * 2 ** 20;

const pruned = new Set<string>();

/** Deletes the oldest files beyond the bound, once in each process. */
function prune(folder: string): void {
  if (pruned.has(folder)) return;
  pruned.add(folder);
  let kept = 0;
  for (const { path, bytes } of filesIn(folder).sort((a, b) => b.writtenMs - a.writtenMs)) {
    kept += bytes;
    if (kept > MAX_FOLDER_BYTES) rmSync(path, { force: true });
  }
}

/** The place on disk of one built program. A missing or damaged file only costs a compile. */
export class BinaryFile {
  readonly #path: string;

  /** `identity` is all that the binary depends on. */
  constructor(cacheDir: string, identity: readonly string[]) {
    this.#path = join(cacheDir, FOLDERS.programs, fileName(VERSION, identity, 'bin'));
  }

  read(): Uint8Array | undefined {
    try {
      return readFileSync(this.#path);
    } catch {
      return undefined;
    }
  }

  write(binary: Uint8Array): void {
    try {
      writeWhole(this.#path, binary);
      prune(dirname(this.#path));
    } catch {
      // A folder that is full or read-only costs only time.
    }
  }
}
