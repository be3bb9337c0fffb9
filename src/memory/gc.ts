import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

type Collector = (options?: { type: 'minor' }) => void;

/** The flag is process-wide, so another thread can clear it before this one has used it. */
const ATTEMPTS = 3;

let collector: Collector | undefined;

function findCollector(): Collector {
  const inNewContext = (): Collector | undefined => runInNewContext('globalThis.gc');
  let found = inNewContext();
  for (let attempt = 0; !found && attempt < ATTEMPTS; attempt++) {
    setFlagsFromString('--expose-gc');
    found = inNewContext();
    setFlagsFromString('--no-expose-gc');
  }
  return found ?? (() => {});
}

/** Runs V8's collector now. A young collection costs only as much as the young objects that are still alive. */
export function collectGarbage(extent: 'young' | 'all'): void {
  collector ??= findCollector();
  if (extent === 'young') collector({ type: 'minor' });
  else collector();
}
