import { readFileSync } from 'node:fs';
import { availableParallelism, hostname } from 'node:os';
import { limitCores, takeGpu } from '../runtime/index.js';
import { detectLaunch } from './launcher.js';
import { ALONE, join, type Link, meeting } from './link.js';
import { type World, worldOver } from './world.js';

/** The cores that this process may run on, as text that is equal for ranks that share them. */
function coreSet(): string {
  try {
    return `${hostname()} ${/^Cpus_allowed:.*$/m.exec(readFileSync('/proc/self/status', 'latin1'))}`;
  } catch {
    // Open MPI binds ranks to cores only on Linux.
    return hostname();
  }
}

/** This rank's part of the cores that it may run on. `mpirun` may have bound it to one core, to a socket or to none. */
async function shareOfCores(link: Link): Promise<number> {
  const own = coreSet();
  const all = await link.perform(meeting(own));
  const sharers = all.length === 0 ? link.size : all.filter(({ signature }) => signature === own).length;
  return Math.max(1, Math.floor(availableParallelism() / sharers));
}

async function start(): Promise<World> {
  const launch = detectLaunch(process.env);
  if (!launch) return worldOver(ALONE);
  const link = join(launch);
  limitCores(await shareOfCores(link));
  if (launch.localSize > 1) await takeGpu(launch.localRank);
  return worldOver(link);
}

let world: Promise<World> | undefined;

/**
 * Joins the other ranks that Open MPI's `mpirun` started. A program that was started plainly is a world of one, and needs
 * no MPI. Call it before computing anything, since it shares out the host's GPUs and cores. Each call gives the same world.
 */
export function init(): Promise<World> {
  world ??= start();
  return world;
}
