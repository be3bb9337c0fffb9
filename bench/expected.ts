import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { deserialize, serialize } from 'node:v8';
import type { Results } from './contenders/contender.js';
import { loopFor } from './contenders/loop.js';
import { inputsOf } from './inputs.js';
import { type Problem, settled } from './problem.js';

const at = (path: string): URL => new URL(path, import.meta.url);

const FOLDER = '../out/expected/';
const WORTH_KEEPING_MS = 400;

/** Covers all the code that a result depends on, so that none is stale. */
function keyOf(problem: Problem): string {
  const loops = readdirSync(at('contenders/loops')).map((name) => `contenders/loops/${name}`);
  const hash = createHash('sha256').update(JSON.stringify(problem));
  for (const path of ['problem.ts', 'inputs.ts', 'contenders/loop.ts', ...loops]) hash.update(readFileSync(at(path)));
  return hash.digest('hex').slice(0, 16);
}

/** What the plain loop gives. A result that was slow to come is kept on disk for the next run. */
export function expectedOf(problem: Problem): Results {
  const path = `${FOLDER}${problem.operation}-${keyOf(problem)}`;
  if (existsSync(at(path))) return deserialize(readFileSync(at(path)));
  const loop = loopFor(settled(problem), inputsOf(problem));
  const start = performance.now();
  const results = loop();
  if (performance.now() - start > WORTH_KEEPING_MS) {
    // Renaming leaves no half of a file behind a run that is interrupted.
    const draft = at(`${path}.${process.pid}`);
    mkdirSync(at(FOLDER), { recursive: true });
    writeFileSync(draft, serialize(results));
    renameSync(draft, at(path));
  }
  return results;
}
