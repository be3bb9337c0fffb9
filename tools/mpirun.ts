// Starts ranks on this machine, for the tests and the benchmark. All their traffic stays on the loopback interface.
import { type SpawnSyncReturns, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';

export type Transport = 'shared memory' | 'TCP';

/** On Debian, plain `mpirun` may be another MPI's. */
const LAUNCHER = existsSync('/usr/bin/mpirun.openmpi') ? '/usr/bin/mpirun.openmpi' : 'mpirun';
const TIMEOUT_SECONDS = 280;

export interface Job {
  readonly ranks: number;
  readonly transport?: Transport;
  /** More options for `mpirun`. */
  readonly flags?: readonly string[];
  readonly env?: NodeJS.ProcessEnv;
}

export function mpirun(command: readonly string[], job: Job): SpawnSyncReturns<string> {
  const { ranks, transport = 'shared memory', flags = [], env = {} } = job;
  const parameters = {
    pml: 'ob1',
    btl: transport === 'TCP' ? 'self,tcp' : 'self,vader',
    btl_tcp_if_include: 'lo',
    oob_tcp_if_include: 'lo',
    // mpirun would otherwise print a line when a stopped job is continued.
    ess_base_forward_signals: 'none',
  };
  const args = [
    ...['-n', String(ranks), '--oversubscribe', '--allow-run-as-root', '--timeout', String(TIMEOUT_SECONDS)],
    ...Object.entries(parameters).flatMap((parameter) => ['--mca', ...parameter]),
  ];
  const result = spawnSync(LAUNCHER, [...args, ...flags, ...command], {
    env: { ...process.env, ...env },
    encoding: 'utf8',
  });
  if (result.error)
    throw new Error('mpirun did not start. On Debian: sudo apt-get install openmpi-bin', { cause: result.error });
  return result;
}
