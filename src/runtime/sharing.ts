// Shares a host's cores and GPUs among the processes of one job.
import { limitThreads } from '../backend-wasm/index.js';
import { runInBackground } from '../core/task.js';
import { addon } from '../native/addon.js';
import { configure } from './configure.js';
import { openDrivers } from './devices.js';
import { type DeviceChoice, settings } from './settings.js';

/** PoCL's limit on its threads, up to version 3 and from version 4. It reads them as it loads. */
const THREAD_VARIABLES = ['POCL_MAX_PTHREAD_COUNT', 'POCL_CPU_MAX_CU_COUNT'];

/** The choices that leave open which GPU is meant. */
const OPEN_CHOICES: readonly DeviceChoice[] = ['auto', 'opencl', 'gpu'];

export function limitCores(cores: number): void {
  limitThreads(cores);
  if (THREAD_VARIABLES.some((name) => process.env[name])) return;
  for (const name of THREAD_VARIABLES) addon().setDefaultEnvironment(name, String(cores));
}

/** Makes the `nth` of the best GPUs the default device, going round if they are too few. A chosen device stays. */
export async function takeGpu(nth: number): Promise<void> {
  if (!OPEN_CHOICES.includes(settings().device)) return;
  const { backends } = await runInBackground(openDrivers(settings()));
  const gpus = backends
    .filter(({ device, isEmulated }) => device.kind === 'gpu' && !isEmulated)
    .map(({ device }) => device);
  // Two drivers may list one GPU, and an integrated GPU beside a discrete one would hold the job up.
  const best = gpus.filter(
    ({ platform, sharedMemory }) => platform === gpus[0].platform && sharedMemory === gpus[0].sharedMemory,
  );
  if (best.length > 1) configure({ device: best[nth % best.length] });
}
