import { KenazError } from '../core/errors.js';
import { isError } from '../ops/arguments/builtins.js';

const DAMAGED = 'The file is damaged: copy or save it again.';

/** What is wrong with some bytes. `withContext` adds the name of their file. */
export function formatError(fault: string, remedy = DAMAGED): KenazError {
  return new KenazError('FORMAT', `${fault}. ${remedy}`);
}

export function truncated(what: string, claimed: number | bigint, present: number): KenazError {
  return formatError(`it is truncated: ${what} needs ${claimed} bytes, and there are only ${present}`);
}

/** Runs `work`, and prefixes `subject` to any error from Kenaz or from the file system. */
export async function withContext<T>(subject: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof KenazError) {
      throw new KenazError(error.code, `${subject}: ${error.message}`, error.cause ? { cause: error.cause } : {});
    }
    if (!(isError(error) && 'syscall' in error)) throw error;
    const [reason] = error.message.split(',');
    const remedy = 'Check the path, its permissions and its disk.';
    throw new KenazError('VALUE', `${subject}: ${reason}. ${remedy}`, { cause: error });
  }
}
