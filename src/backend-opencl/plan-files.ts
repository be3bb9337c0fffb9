// Plans on disk. In a new process the compiler itself is cold, and planning takes far longer than loading the kernels.
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import type { Plan } from '../codegen/plan.js';
import type { Target } from '../codegen/target.js';
import type { Graph } from '../core/graph.js';
import { FOLDERS, fileName, prune, readChecked, writeChecked } from './cache-folder.js';

/** A digest of all of Kenaz's code, which the bundler fills in. Unbundled code may change at any time, and saves no plan. */
declare const KENAZ_BUILD: string | undefined;

const VERSION = 1;
const MAX_FOLDER_BYTES = 64 * 2 ** 20;
/** The folder is pruned only once, so a process that meets ever new shapes must stop adding to it. */
let bytesLeft = MAX_FOLDER_BYTES / 2;

function save(path: string, folder: string, plan: Plan): void {
  try {
    const contents = serialize(plan);
    bytesLeft -= contents.length;
    writeChecked(path, contents);
    prune(folder, MAX_FOLDER_BYTES);
  } catch {
    // A folder that is full or read-only costs only time.
    bytesLeft = 0;
  }
}

function restore(path: string): Plan | undefined {
  const contents = readChecked(path);
  return contents && deserialize(contents);
}

/** What `compile` gives for a graph and a target, or gave in an earlier process. */
export function planFromFile(cacheDir: string, graph: Graph, target: Target, compile: () => Plan): Plan {
  if (typeof KENAZ_BUILD !== 'string') return compile();
  const folder = join(cacheDir, FOLDERS.plans);
  const identity = [KENAZ_BUILD, process.versions.v8, JSON.stringify(target), graph.key];
  const path = join(folder, fileName(VERSION, identity, 'bin'));
  const restored = restore(path);
  if (restored) return restored;
  const plan = compile();
  if (bytesLeft > 0) save(path, folder, plan);
  return plan;
}
