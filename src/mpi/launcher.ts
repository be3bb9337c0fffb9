// How this process was started, by the variables that launchers set.
import { KenazError } from '../core/errors.js';

/** What Open MPI's `mpirun` tells a rank. */
export interface Launch {
  readonly size: number;
  /** Its number among the ranks on its host, and how many those are. */
  readonly localRank: number;
  readonly localSize: number;
}

/** The size of the job under MPICH or Intel MPI, MVAPICH, and Slurm's `srun`. */
const FOREIGN_SIZES = ['PMI_SIZE', 'MV2_COMM_WORLD_SIZE', 'SLURM_STEP_NUM_TASKS'];
/** Some launchers give only a rank. */
const FOREIGN_RANKS = ['PMI_RANK', 'PMI_ID', 'PMIX_RANK', 'PALS_RANKID', 'ALPS_APP_PE'];

/** Gives `undefined` for a process that is alone. */
export function detectLaunch(env: Readonly<Record<string, string | undefined>>): Launch | undefined {
  if (env.OMPI_COMM_WORLD_SIZE) {
    return {
      size: Number(env.OMPI_COMM_WORLD_SIZE),
      localRank: Number(env.OMPI_COMM_WORLD_LOCAL_RANK ?? 0),
      localSize: Number(env.OMPI_COMM_WORLD_LOCAL_SIZE ?? 1),
    };
  }
  const sizes = FOREIGN_SIZES.filter((name) => env[name]);
  const sign = sizes.length > 0 ? sizes.find((name) => env[name] !== '1') : FOREIGN_RANKS.find((name) => env[name]);
  if (sign === undefined) return undefined;
  throw new KenazError(
    'DEVICE',
    `init: this process has ${sign}=${env[sign]}, so a launcher other than Open MPI's started it, and its ranks could ` +
      "not reach each other. Start it with Open MPI's mpirun, which on Debian is mpirun.openmpi.",
  );
}
