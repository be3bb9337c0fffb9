import { setFlagsFromString } from 'node:v8';
import { type Context, createContext, runInContext, runInNewContext } from 'node:vm';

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

/** V8's flags for using other threads, but for any that the user has set. */
const [PARALLEL, CONCURRENT] = ['parallel-scavenge', 'concurrent-array-buffer-sweeping'].map((flag) =>
  process.execArgv.some((given) => new RegExp(`${flag}|single-threaded|predictable`).test(given.replaceAll('_', '-')))
    ? []
    : [flag],
);

export function collectAll(): void {
  collector ??= findCollector();
  collector();
}

/**
 * This costs only as much as the young objects that are still alive, and less on one thread: V8's helpers would have to
 * take a core from the kernels' threads. So does freeing arrays if they `areSmall`, as both would queue for `malloc`.
 */
export function collectYoung(areSmall: boolean): void {
  collector ??= findCollector();
  const flags = areSmall ? [...PARALLEL, ...CONCURRENT] : PARALLEL;
  for (const flag of flags) setFlagsFromString(`--no-${flag}`);
  collector({ type: 'minor' });
  for (const flag of flags) setFlagsFromString(`--${flag}`);
}

let isPretenuringOff = false;

/**
 * Once many objects from one place in the code have survived, as the nodes of a deep graph do, V8 makes all later ones
 * old from the start. They then keep every result alive until a full collection, and each new result touches fresh memory.
 */
export function stopPretenuring(): void {
  if (isPretenuringOff) return;
  isPretenuringOff = true;
  if (!process.execArgv.includes('--allocation-site-pretenuring'))
    setFlagsFromString('--no-allocation-site-pretenuring');
}

let idleContext: Context | undefined;

/**
 * The target of a `WeakRef` that was made or read stays alive until the next microtask checkpoint, which a synchronous
 * loop never reaches. A context with a queue of its own has one after each script, and runs nobody's tasks at it.
 */
export function releaseWeakTargets(): void {
  idleContext ??= createContext({}, { microtaskMode: 'afterEvaluate' });
  runInContext('', idleContext);
}
