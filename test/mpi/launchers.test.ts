import { afterEach, expect, test, vi } from 'vitest';
import { detectLaunch } from '../../src/mpi/launcher.js';

afterEach(() => vi.unstubAllEnvs());

/** `init` in a process that has these variables. */
async function initWith(variables) {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  vi.resetModules();
  return (await import('kenaz/mpi')).init();
}

test.each([
  ['MPICH', { PMI_SIZE: '2', PMI_RANK: '0' }, 'PMI_SIZE=2'],
  ['MVAPICH', { MV2_COMM_WORLD_SIZE: '4' }, 'MV2_COMM_WORLD_SIZE=4'],
  ['srun', { SLURM_STEP_NUM_TASKS: '3', PMIX_RANK: '1' }, 'SLURM_STEP_NUM_TASKS=3'],
  ['a launcher that gives no size', { PMIX_RANK: '0' }, 'PMIX_RANK=0'],
])('%s is refused', (_, variables, sign) => {
  expect(() => detectLaunch(variables)).toThrow(new RegExp(`${sign}.*Open MPI's mpirun`));
});

test.each([
  ["a batch script's shell", { SLURM_NTASKS: '8', SLURM_PROCID: '0' }],
  ['the only task of another launcher', { SLURM_STEP_NUM_TASKS: '1', PMIX_RANK: '0' }],
])('%s is alone', (_, variables) => {
  expect(detectLaunch(variables)).toBeUndefined();
});

test("Open MPI's variables count, even within a Slurm job", () => {
  const variables = { OMPI_COMM_WORLD_SIZE: '8', OMPI_COMM_WORLD_LOCAL_RANK: '1', OMPI_COMM_WORLD_LOCAL_SIZE: '4' };
  expect(detectLaunch({ ...variables, PMIX_RANK: '5', SLURM_STEP_NUM_TASKS: '2' })).toEqual({
    size: 8,
    localRank: 1,
    localSize: 4,
  });
});

test.each([
  [{ PMI_SIZE: '2' }, 'PMI_SIZE=2'],
  [{ OMPI_COMM_WORLD_SIZE: '2', KENAZ_MPI_LIBRARY: '/no/libmpi.so' }, 'Open MPI did not load (/no/libmpi.so'],
  [{ OMPI_COMM_WORLD_SIZE: '2', KENAZ_MPI_LIBRARY: 'libm.so.6' }, 'has no ompi_mpi_comm_world'],
])('init refuses %j', async (variables, fragment) => {
  await expect(initWith(variables)).rejects.toMatchObject({
    code: 'DEVICE',
    message: expect.stringContaining(fragment),
  });
});
