// One whole program, in a process of its own so that no threads, heap or caches are shared.
import * as k from '../dist/index.js';
import { type Job, timed } from './contenders/contender.js';
import { PROGRAMS, type ProgramName } from './programs/index.js';
import type { Reply } from './worker.js';

async function attempt(job: Job<ProgramName>): Promise<Reply> {
  try {
    k.configure({ device: job.device });
    const program = PROGRAMS[job.workload];
    const build = program.prepare(program.sizes);
    const run = () => [build().viewSync()];
    const outcome = await timed(job, run);
    const { name, driver } = k.zeros([]).device;
    return { ...outcome, version: `${name}, ${driver}`, note: job.profile ? String(await k.profile(run)) : undefined };
  } catch (error) {
    return { absent: 'failed', note: (error as Error).message };
  }
}

process.once('message', async (job: Job<ProgramName>) => {
  process.send?.(await attempt(job), () => process.exit());
});
