// This process's place among the ranks, from joining them to its exit.
import { isMainThread } from 'node:worker_threads';
import { KenazError } from '../core/errors.js';
import { tryAddon } from '../native/addon.js';
import { type Claim, type MpiCall, mpiAddon } from '../native/mpi.js';
import { reasonOf } from '../native/status.js';
import { signatureOf } from './agreement.js';
import type { Launch } from './launcher.js';

export interface Link {
  readonly rank: number;
  readonly size: number;
  /** Gives the claims that are still to be checked: none if the ranks agreed, and the data has moved. */
  perform(call: MpiCall): Promise<Claim[]>;
}

export const ALONE: Link = { rank: 0, size: 1, perform: async (call) => [call] };

/** A call that moves no data, and only compares the ranks' signatures. */
export function meeting(signature: string): MpiCall {
  return { operation: 'barrier', signature, transfers: [] };
}

function libraries(): string[] {
  if (process.env.KENAZ_MPI_LIBRARY) return [process.env.KENAZ_MPI_LIBRARY];
  return [process.platform === 'darwin' ? 'libmpi.40.dylib' : 'libmpi.so.40'];
}

function refusal(reason: string, remedy: string, cause?: unknown): KenazError {
  return new KenazError('DEVICE', `init: ${reason}. ${remedy}.`, { cause });
}

function initialise(launch: Launch): Pick<Link, 'rank' | 'size'> {
  if (!isMainThread) throw refusal('a rank is a process, and this is a worker', 'Call init on the main thread');
  const native = tryAddon();
  if (native instanceof Error) {
    throw refusal('MPI needs the native addon, which did not load', '`npx kenaz doctor` gives the remedy', native);
  }
  const remedy = 'Name the libmpi that belongs to your mpirun in KENAZ_MPI_LIBRARY';
  let place: Pick<Link, 'rank' | 'size'>;
  try {
    place = mpiAddon().mpiJoin(libraries());
  } catch (error) {
    throw refusal(`Open MPI did not load (${reasonOf(error)})`, remedy, error);
  }
  if (place.size === launch.size) return place;
  throw refusal(`mpirun started ${launch.size} ranks, and the library finds ${place.size}`, remedy);
}

/** Waits for the other ranks to end too. Until then, each call that they make learns that this one has gone. */
function leave(): void {
  const farewell = meeting(signatureOf({ kind: 'exit' }));
  while (mpiAddon().mpiPerform(false, farewell).length > 0);
  mpiAddon().mpiLeave();
}

export function join(launch: Launch): Link {
  const place = initialise(launch);
  let isInCall = false;
  // mpirun ends the whole job when a rank exits without MPI_Finalize. MPI_Abort here would come before Node has printed
  // an uncaught error.
  process.once('exit', (code) => {
    if (!Number(code) && !Number(process.exitCode) && !isInCall) leave();
  });
  return {
    ...place,
    async perform(call) {
      isInCall = true;
      const claims = await mpiAddon().mpiPerform(true, call);
      isInCall = false;
      return claims;
    },
  };
}
