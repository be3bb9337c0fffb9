import { type ChildProcess, fork } from 'node:child_process';
import type { Program } from '../generator/programs.js';
import type { Evidence } from './agree.js';

const WORKER = new URL('worker.ts', import.meta.url);
/** Drivers leak, so a worker is replaced after this many programs. */
const PROGRAMS_EACH = 500;
/** Clang counts its warnings aloud. They are about users' own oddities, such as comparing a value with itself. */
const WARNINGS = /^\d+ warnings? generated\.$/gm;

/** Runs programs one at a time in another process. A crash, a hang or a word from the driver is a failure too. */
export class Runner {
  #worker: ChildProcess | undefined;
  #served = 0;

  constructor(
    private readonly env: Record<string, string>,
    private readonly patienceSeconds: number,
    private readonly script: URL = WORKER,
  ) {}

  async run(program: Program): Promise<Evidence> {
    if (++this.#served % PROGRAMS_EACH === 0) this.close();
    this.#worker ??= fork(this.script, {
      execArgv: ['--import', 'tsx'],
      env: { ...process.env, ...this.env },
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    });
    const worker = this.#worker;
    let timer: NodeJS.Timeout | undefined;
    try {
      return await new Promise<Evidence>((resolve, reject) => {
        let [said, seconds] = ['', 0];
        const fail = (fault: string, words = said): void =>
          reject(new Error(`${fault}\n${words.slice(0, 1500)}`.trim()));
        worker.stderr?.on('data', (chunk) => {
          said = said.length > 1e5 ? said.slice(0, 2000) + said.slice(-5e4) + chunk : said + chunk;
          const match = /\nverdict: (.*)\n/.exec(said);
          if (!match) return;
          const [{ evidence, fault }, words] = [
            JSON.parse(match[1]),
            said.slice(0, match.index).replace(WARNINGS, '').trim(),
          ];
          if (fault || words) fail(fault ?? 'The driver reported a fault.', words);
          else resolve(evidence);
        });
        worker.on('close', (code, signal) => {
          this.#worker = undefined;
          fail(`The process died, with ${signal ?? `code ${code}`}.`);
        });
        // Ticks are counted, and not the clock, so that a suspended machine is no hang.
        timer = setInterval(() => {
          if (++seconds < this.patienceSeconds) return;
          this.close();
          fail(`There was no result after ${seconds} s.`);
        }, 1000);
        worker.send(program);
      });
    } finally {
      clearInterval(timer);
      worker.stderr?.removeAllListeners('data');
      worker.removeAllListeners('close');
    }
  }

  close(): void {
    this.#worker?.kill('SIGKILL');
    this.#worker = undefined;
  }
}
