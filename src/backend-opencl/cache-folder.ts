import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { sha256 } from '../core/digest.js';

/** The parts of the cache folder. The last is used only where PoCL cannot write to its own. */
export const FOLDERS = { programs: 'programs', tuning: 'tuning', pocl: 'kenaz-pocl' };

export const DIGEST_LENGTH = 32;

/** The cache folder may be one that the user keeps other things in, so only files named like this are ever deleted. */
const OUR_FILE = /^v\d+-[0-9a-f]{32}\.(bin|json)(\.[0-9a-f-]{36}\.tmp)?$/;

export interface CachedFile {
  readonly path: string;
  readonly bytes: number;
  readonly writtenMs: number;
}

export function digestOf(contents: string | Uint8Array): string {
  return sha256(contents, 'hex').slice(0, DIGEST_LENGTH);
}

/** The name of a file in a format of this `version`, whose contents depend on `identity` alone. */
export function fileName(version: number, identity: readonly string[], extension: 'bin' | 'json'): string {
  return `v${version}-${digestOf(JSON.stringify(identity))}.${extension}`;
}

/** Our files in `folder`, of any version. */
export function filesIn(folder: string): CachedFile[] {
  const names = existsSync(folder) ? readdirSync(folder).filter((name) => OUR_FILE.test(name)) : [];
  return names.flatMap((name) => {
    const path = join(folder, name);
    const stats = statSync(path, { throwIfNoEntry: false });
    return stats?.isFile() ? { path, bytes: stats.size, writtenMs: stats.mtimeMs } : [];
  });
}

/** Deletes the built programs, and the tuning if that is asked for. Gives the files that went. */
export function clearCache(cacheDir: string, withTuning: boolean): CachedFile[] {
  const folders = withTuning ? [FOLDERS.programs, FOLDERS.tuning] : [FOLDERS.programs];
  const files = folders.flatMap((folder) => filesIn(join(cacheDir, folder)));
  for (const { path } of files) rmSync(path, { force: true });
  rmSync(join(cacheDir, FOLDERS.pocl), { recursive: true, force: true });
  return files;
}

/** Other processes see the old file or the new one, and never a part of either. */
export function writeWhole(path: string, contents: string | Uint8Array): void {
  const draft = `${path}.${process.getBuiltinModule('node:crypto').randomUUID()}.tmp`;
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  try {
    writeFileSync(draft, contents, { flag: 'wx' });
    renameSync(draft, path);
  } catch (error) {
    rmSync(draft, { force: true });
    throw error;
  }
}
