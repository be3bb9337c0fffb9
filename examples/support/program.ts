import { realpathSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { KenazError } from 'kenaz';

/** Runs `main` on the command line's arguments if `url` is the script that was started, and not just imported. */
export async function program(url: string, main: (...args: (string | undefined)[]) => Promise<void>): Promise<void> {
  if (!process.argv[1] || realpathSync(process.argv[1]) !== fileURLToPath(url)) return;
  try {
    await main(...process.argv.slice(2));
  } catch (error) {
    if (!(error instanceof KenazError)) throw error;
    console.error(error.message);
    process.exitCode = 1;
  }
}

/** An argument that must be a number above `least`. */
export function numberFrom(name: string, text: string, least = Number.NEGATIVE_INFINITY): number {
  const value = Number(text);
  if (Number.isFinite(value) && value > least) return value;
  const bound = Number.isFinite(least) ? ` above ${least}` : '';
  throw new KenazError('VALUE', `The ${name} cannot be ${JSON.stringify(text)}. Give a number${bound}.`);
}

/** An argument that must be a whole number above 0. */
export function countFrom(name: string, text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new KenazError('VALUE', `The ${name} cannot be ${JSON.stringify(text)}. Give a whole number above 0.`);
}

/** Shows how far the work is: on one line that is written over, or on a line for each tenth where there is no terminal. */
export function progress(done: number, total: number, detail: string): void {
  const line = `Step ${done} of ${total}: ${detail}`;
  if (process.stdout.isTTY) process.stdout.write(`\r${line}\x1b[K${done === total ? '\n' : ''}`);
  else if (Math.floor((10 * done) / total) > Math.floor((10 * (done - 1)) / total)) console.log(line);
}
