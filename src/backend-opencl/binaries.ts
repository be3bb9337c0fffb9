import { readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { digestOf, writeWhole } from './cache-folder.js';

export const PROGRAMS_FOLDER = 'programs';

const VERSION = 'v1';
const MAX_FOLDER_BYTES = 256 * 2 ** 20;

const pruned = new Set<string>();

/** Deletes the oldest files beyond the bound, once for each run. */
function prune(folder: string): void {
  if (pruned.has(folder)) return;
  pruned.add(folder);
  const files = readdirSync(folder).map((name) => ({ path: join(folder, name), stats: statSync(join(folder, name)) }));
  let bytes = 0;
  for (const { path, stats } of files.sort((a, b) => b.stats.mtimeMs - a.stats.mtimeMs)) {
    bytes += stats.size;
    if (bytes > MAX_FOLDER_BYTES) rmSync(path, { force: true });
  }
}

/** The place on disk of one built program. It is only ever a shortcut, and the addon refuses one that is damaged. */
export class BinaryFile {
  readonly #path: string;

  /** `identity` is all that the binary depends on. */
  constructor(cacheDir: string, identity: readonly string[]) {
    this.#path = join(cacheDir, PROGRAMS_FOLDER, VERSION, `${digestOf(...identity).toString('hex')}.bin`);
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
