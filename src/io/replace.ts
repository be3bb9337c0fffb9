import { randomUUID } from 'node:crypto';
import { access, constants, open, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';

export type Pieces = Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

/** Writes a file beside `path` and then moves it there, so that a failure leaves the old file whole. */
export async function replaceFile(path: string, pieces: Pieces): Promise<void> {
  const old = await stat(path).catch(() => undefined);
  // A pipe or a device is written to, never replaced.
  if (old && !old.isFile()) return writeFile(path, pieces);
  // A rename would overwrite a read-only file, and would replace a link instead of its target.
  if (old) await access(path, constants.W_OK);
  const target = old ? await realpath(path) : path;
  const draft = join(dirname(target), `.kenaz-${randomUUID()}.tmp`);
  const file = await open(draft, 'wx', old?.mode);
  try {
    try {
      // The umask may have narrowed the mode. Not every file system has modes at all.
      if (old) await file.chmod(old.mode).catch(() => {});
      await writeFile(file, pieces);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(draft, target);
  } catch (error) {
    await rm(draft, { force: true });
    throw error;
  }
}
