import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { sha256 } from '../core/digest.js';

/** The parts of the cache folder. The last is used only where PoCL cannot write to its own. */
export const FOLDERS = { programs: 'programs', plans: 'plans', tuning: 'tuning', pocl: 'kenaz-pocl' };

const DIGEST_LENGTH = 32;
/** Pruning looks at every file, so their number is bounded too. */
const MAX_FILES = 8192;

/** The cache folder may be one that the user keeps other things in, so only files named like this are ever deleted. */
const OUR_FILE = /^v\d+-[0-9a-f]{32}\.(bin|json)(\.[0-9a-f-]{36}\.tmp)?$/;

export interface CachedFile {
  readonly path: string;
  readonly bytes: number;
  readonly writtenMs: number;
}

function digestOf(contents: string | Uint8Array): string {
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

/** Deletes the built programs and the plans, and the tuning if that is asked for. Gives the files that went. */
export function clearCache(cacheDir: string, withTuning: boolean): CachedFile[] {
  const folders = [FOLDERS.programs, FOLDERS.plans, ...(withTuning ? [FOLDERS.tuning] : [])];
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

/** Writes `contents` after their digest. */
export function writeChecked(path: string, contents: Uint8Array): void {
  writeWhole(path, Buffer.concat([Buffer.from(digestOf(contents)), contents]));
}

/** What `writeChecked` wrote, unless the file is missing or damaged. */
export function readChecked(path: string): Uint8Array | undefined {
  try {
    const bytes = readFileSync(path);
    const contents = bytes.subarray(DIGEST_LENGTH);
    return bytes.toString('latin1', 0, DIGEST_LENGTH) === digestOf(contents) ? contents : undefined;
  } catch {
    return undefined;
  }
}

const pruned = new Set<string>();

/** Deletes the oldest files beyond the bounds, once in each process. */
export function prune(folder: string, maxBytes: number): void {
  if (pruned.has(folder)) return;
  pruned.add(folder);
  const newestFirst = filesIn(folder).sort((a, b) => b.writtenMs - a.writtenMs);
  let kept = 0;
  for (const [rank, { path, bytes }] of newestFirst.entries()) {
    kept += bytes;
    if (kept > maxBytes || rank >= MAX_FILES) rmSync(path, { force: true });
  }
}
