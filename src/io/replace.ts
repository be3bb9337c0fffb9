// A file is written beside its path and then moved there, so that a failure leaves the old file whole.
import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import { access, constants, type FileHandle, open, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';

export type Pieces = Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

interface Move {
  readonly from: string;
  readonly to: string;
}

/** The drafts that have been neither committed nor discarded, which must not outlast the process. */
const unfinished = new Map<Draft, Move | undefined>();

function removeUnfinished(): void {
  for (const move of unfinished.values()) if (move) rmSync(move.from, { force: true });
}

/** A file on its way to a path. Its maker ends it with `commit` or, after any failure, `discard`. */
export class Draft {
  private constructor(
    private readonly file: FileHandle,
    private readonly move?: Move,
  ) {
    if (unfinished.size === 0) process.on('exit', removeUnfinished);
    unfinished.set(this, move);
  }

  static async open(path: string): Promise<Draft> {
    const old = await stat(path).catch(() => undefined);
    // A pipe or a device is written to, never replaced. A path that names a folder is refused here.
    if (old ? !old.isFile() : !path || path.endsWith('/')) return new Draft(await open(path, 'w'));
    // A rename would overwrite a read-only file, and would replace a link instead of its target.
    if (old) await access(path, constants.W_OK);
    // It is absolute, since the working folder may change before the commit.
    const to = old ? await realpath(path) : join(await realpath(dirname(path)), basename(path));
    const from = join(dirname(to), `.kenaz-${randomUUID()}.tmp`);
    const file = await open(from, 'wx', old?.mode);
    // The umask may have narrowed the mode. Not every file system has modes at all.
    if (old) await file.chmod(old.mode).catch(() => {});
    return new Draft(file, { from, to });
  }

  append(pieces: Pieces): Promise<void> {
    return writeFile(this.file, pieces);
  }

  async commit(): Promise<void> {
    if (this.move) await this.file.sync();
    await this.file.close();
    if (this.move) await rename(this.move.from, this.move.to);
    this.#forget();
  }

  async discard(): Promise<void> {
    // The failure that led here is the one to report.
    await this.file.close().catch(() => {});
    if (this.move) await rm(this.move.from, { force: true });
    this.#forget();
  }

  #forget(): void {
    unfinished.delete(this);
    if (unfinished.size === 0) process.off('exit', removeUnfinished);
  }
}

export async function replaceFile(path: string, pieces: Pieces): Promise<void> {
  const draft = await Draft.open(path);
  try {
    await draft.append(pieces);
    await draft.commit();
  } catch (error) {
    await draft.discard();
    throw error;
  }
}
