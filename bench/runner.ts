import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import type { Job } from './contenders/contender.js';
import type { Reply } from './worker.js';

/** A process that runs `script` and answers jobs, one at a time. It starts when it is asked, and again if it has ended. */
export class Runner {
  private child: ChildProcess | undefined;

  constructor(
    private readonly script: string,
    private readonly args: string[],
    private readonly env = process.env,
  ) {}

  private start(): ChildProcess {
    const child = fork(new URL(this.script, import.meta.url), this.args, { serialization: 'advanced', env: this.env });
    return child.once('exit', () => {
      this.child = undefined;
    });
  }

  /** Ends the process if no answer comes within `patienceMs`. */
  ask(job: Job<unknown>, patienceMs?: number): Promise<Reply> {
    this.child ??= this.start();
    const { child } = this;
    return new Promise((resolve) => {
      const timer = patienceMs === undefined ? undefined : setTimeout(() => child.kill(), patienceMs);
      const answer = (reply: Reply): void => {
        clearTimeout(timer);
        child.off('message', answer).off('close', fail);
        resolve(reply);
      };
      const fail = (status: number | null, signal: string | null): void =>
        answer({
          absent: 'failed',
          note: child.killed ? `took over ${patienceMs} ms` : `ended with ${signal ?? status}`,
        });
      child.on('message', answer).on('close', fail).send(job);
    });
  }

  /** Waits for the end, so that it takes no time from the next contender. */
  async close(): Promise<void> {
    if (!this.child) return;
    const exit = once(this.child, 'exit');
    if (this.child.connected) this.child.disconnect();
    await exit;
  }
}
