// One contender, in a process of its own so that no threads, heap or caches are shared.
import type { Contender, Job, Outcome } from './contenders/contender.js';
import { inputsOf } from './inputs.js';
import { settled } from './problem.js';

export type Reply = Outcome | { readonly absent: 'not installed' | 'not supported' | 'failed'; readonly note?: string };

async function attempt(module: string, job: Job): Promise<Reply> {
  try {
    const { contender }: { contender: Contender } = await import(`./contenders/${module}.js`);
    return (
      (await contender({ ...job, workload: settled(job.workload) }, inputsOf(job.workload))) ?? {
        absent: 'not supported',
      }
    );
  } catch (error) {
    const { code, message = String(error) } = error as NodeJS.ErrnoException;
    return {
      absent: code === 'ERR_MODULE_NOT_FOUND' && module !== 'kenaz' ? 'not installed' : 'failed',
      note: message,
    };
  }
}

process.on('message', async (job: Job) => process.send?.(await attempt(process.argv[2], job)));
process.once('disconnect', () => process.exit());
