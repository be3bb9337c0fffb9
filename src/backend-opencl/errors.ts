// What a driver's errors mean, and how users are told of them.
import { KenazError } from '../core/errors.js';
import { isDriverError, isOutOfResources, reasonOf, statusOf } from '../native/status.js';

/** Drivers that refuse a kernel for its size say so only in the build log. */
const RESOURCE_LOG =
  /(too much|exceeds?|out of|insufficient|not enough).*(shared|local|regist|resource)|(shared|local) memory.*exceed/i;

/** Whether a smaller schedule might help. */
export function kernelTooLarge(error: unknown): boolean {
  if (!isDriverError(error) || !['clBuildProgram', 'clCreateKernel', 'clEnqueueNDRangeKernel'].includes(error.call)) {
    return false;
  }
  const status = statusOf(error);
  if (status === 'CL_BUILD_PROGRAM_FAILURE') return RESOURCE_LOG.test(error.message);
  // Apple's driver gives this for too much local memory.
  if (status === 'CL_INVALID_KERNEL') return error.call === 'clCreateKernel';
  return ['CL_OUT_OF_RESOURCES', 'CL_INVALID_WORK_GROUP_SIZE', 'CL_INVALID_WORK_ITEM_SIZE'].includes(status);
}

/** A driver's error as users see it. Any other is left as it is. */
export function deviceError(error: unknown, device: string): unknown {
  if (!isDriverError(error)) return error;
  if (error.call === 'clBuildProgram' || error.call === 'clCreateKernel') {
    const remedy = 'Choose another device, and report this with the output of KENAZ_DEBUG=1.';
    const message = `compute: ${device} could not build a kernel. ${remedy} ${reasonOf(error)}`;
    return new KenazError('BUILD', message, { cause: error });
  }
  const remedy = isOutOfResources(error)
    ? 'It ran out of memory, or stopped a kernel that ran too long. Work on smaller pieces'
    : 'Run `npx kenaz doctor`';
  const message = `compute: ${device} failed: ${reasonOf(error)}. ${remedy}, or choose another device.`;
  return new KenazError('DEVICE', message, { cause: error });
}

export function unrunnableError(device: string, reason: string, cause?: unknown): KenazError {
  const memory = isOutOfResources(cause)
    ? ' It may be out of memory: let go of tensors that are no longer needed.'
    : '';
  return new KenazError(
    'DEVICE',
    `compute: ${device} cannot run even the smallest schedule: ${reason}.${memory} ` +
      'Compute parts of the expression on their own, or choose another device.',
    { cause },
  );
}

/** For the work that was under way when a context stopped working. */
export function resetError(device: string, cause?: unknown): KenazError {
  return new KenazError(
    'DEVICE',
    `compute: ${device} was reset${cause ? ` (${reasonOf(cause)})` : ''}, perhaps because a kernel ran too long. ` +
      'Computed tensors whose only copy was on it are lost, and all others are intact. ' +
      'Read the result again: Kenaz reopens the device, and on a GPU runs kernels in shorter slices.',
    { cause },
  );
}

export function lostTensorError(device: string, cause: unknown): KenazError {
  return new KenazError(
    'DEVICE',
    `compute: a tensor was lost when ${device} was reset (${reasonOf(cause)}), since its only copy was there. ` +
      'Make it again from its sources.',
    { cause },
  );
}

export function reopenError(device: string, cause: unknown): KenazError {
  return new KenazError(
    'DEVICE',
    `compute: ${device} stopped working, and could not be reopened: ${reasonOf(cause)}. ` +
      'Try again later, restart the process, or choose another device.',
    { cause },
  );
}
