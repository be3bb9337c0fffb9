// Waiting on another thread adds two wake-ups to a run, which can take longer than the run does. So an awaited run
// that is sure to be brief blocks instead.
import type { Plan } from '../codegen/plan.js';
import { workOf } from '../codegen/work.js';
import type { Run } from '../core/backend.js';
import { turnIfDue, type Wait } from '../core/task.js';
import type { Prepared } from './plans.js';

const BRIEF_MS = 2;
/** A loop's count can change between runs, so the estimate of the work must be under this too. */
const MOST_WORK = 2 ** 28;
/** This little is brief whatever it does, if nothing is left to compile. */
const LITTLE_WORK = 2 ** 23;

/** Times the runs on one queue. */
export class BriefRuns {
  /** The plans that have once run briefly. */
  readonly #brief = new WeakSet<Plan>();
  /** The runs on other threads, behind which a new one would wait. */
  #underWay = 0;

  /** Other programs can hold up a GPU for any time, so only a CPU is `predictable`. */
  constructor(private readonly isPredictable: boolean) {}

  noteRun(plan: Plan, ms: number): void {
    if (ms <= BRIEF_MS) this.#brief.add(plan);
  }

  /** `wait`, for a run of `plan`. */
  adapt<T>(wait: Wait<T>, { plan, target }: Prepared, { graph, uniforms }: Run): Wait<T> {
    const background = async (): Promise<T> => {
      const allowed = this.#brief.has(plan) ? MOST_WORK : target.callsGroups ? LITTLE_WORK : -1;
      if (this.isPredictable && this.#underWay === 0 && workOf(graph, uniforms) <= allowed) {
        const result = wait.blocking();
        await turnIfDue();
        return result;
      }
      this.#underWay++;
      try {
        return await wait.background();
      } finally {
        this.#underWay--;
      }
    };
    return { blocking: wait.blocking, background };
  }
}
