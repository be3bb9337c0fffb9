/** Something slow, which can be done either by blocking or in the background. */
export interface Wait<T> {
  blocking(): T;
  background(): Promise<T>;
}

/** Work that is written once, and then run by `runBlocking` or `runInBackground`. */
export type Task<T> = Generator<Wait<unknown>, T, unknown>;

export function* waitFor<T>(wait: Wait<T>): Task<T> {
  return (yield wait) as T;
}

/** Lets the event loop turn, where the task runs in the background. */
export const PAUSE: Wait<void> = { blocking() {}, background: () => new Promise((resume) => setImmediate(resume)) };

/** A turn costs as much as a small run does. */
const TURN_INTERVAL_MS = 1;
let lastTurnMs = Number.NEGATIVE_INFINITY;

/** For awaited work that was done on this thread: a loop of it must not starve timers and signals. */
export function turnIfDue(): Promise<void> | undefined {
  if (performance.now() - lastTurnMs < TURN_INTERVAL_MS) return undefined;
  return PAUSE.background().then(() => {
    lastTurnMs = performance.now();
  });
}

export function runBlocking<T>(task: Task<T>): T {
  let step = task.next();
  while (!step.done) {
    let result: unknown;
    try {
      result = step.value.blocking();
    } catch (error) {
      step = task.throw(error);
      continue;
    }
    step = task.next(result);
  }
  return step.value;
}

export async function runInBackground<T>(task: Task<T>): Promise<T> {
  let step = task.next();
  while (!step.done) {
    let result: unknown;
    try {
      result = await step.value.background();
    } catch (error) {
      step = task.throw(error);
      continue;
    }
    step = task.next(result);
  }
  return step.value;
}
