import { KenazError } from '../core/errors.js';

const STATUS_NAMES: Readonly<Record<number, string>> = {
  [-1]: 'CL_DEVICE_NOT_FOUND',
  [-2]: 'CL_DEVICE_NOT_AVAILABLE',
  [-3]: 'CL_COMPILER_NOT_AVAILABLE',
  [-4]: 'CL_MEM_OBJECT_ALLOCATION_FAILURE',
  [-5]: 'CL_OUT_OF_RESOURCES',
  [-6]: 'CL_OUT_OF_HOST_MEMORY',
  [-11]: 'CL_BUILD_PROGRAM_FAILURE',
  [-12]: 'CL_MAP_FAILURE',
  [-14]: 'CL_EXEC_STATUS_ERROR_FOR_EVENTS_IN_WAIT_LIST',
  [-30]: 'CL_INVALID_VALUE',
  [-36]: 'CL_INVALID_COMMAND_QUEUE',
  [-42]: 'CL_INVALID_BINARY',
  [-54]: 'CL_INVALID_WORK_GROUP_SIZE',
  [-55]: 'CL_INVALID_WORK_ITEM_SIZE',
  [-61]: 'CL_INVALID_BUFFER_SIZE',
};

/** The driver's refusal of one call, as the addon throws it. */
interface DriverError extends Error {
  readonly status: number;
  readonly call: string;
}

export function isDriverError(error: unknown): error is DriverError {
  return error instanceof Error && 'status' in error && 'call' in error;
}

function nameOf(error: unknown): string {
  return isDriverError(error) ? (STATUS_NAMES[error.status] ?? `status ${error.status}`) : '';
}

/** Whether freeing memory might help. */
export function lacksMemory(error: unknown): boolean {
  const name = nameOf(error);
  if (name === 'CL_OUT_OF_RESOURCES') return isDriverError(error) && error.call === 'clCreateBuffer';
  return name === 'CL_MEM_OBJECT_ALLOCATION_FAILURE' || name === 'CL_OUT_OF_HOST_MEMORY';
}

/** Drivers that refuse a kernel for its size say so only in the build log. */
const RESOURCE_LOG =
  /(too much|exceeds?|out of|insufficient|not enough).*(shared|local|regist|resource)|(shared|local) memory.*exceed/i;

/** Whether a smaller schedule might help. */
export function lacksResources(error: unknown): boolean {
  if (!isDriverError(error) || !['clBuildProgram', 'clCreateKernel', 'clEnqueueNDRangeKernel'].includes(error.call)) {
    return false;
  }
  const name = nameOf(error);
  if (name === 'CL_BUILD_PROGRAM_FAILURE') return RESOURCE_LOG.test(error.message);
  return ['CL_OUT_OF_RESOURCES', 'CL_INVALID_WORK_GROUP_SIZE', 'CL_INVALID_WORK_ITEM_SIZE'].includes(name);
}

/** What went wrong, for a message. */
export function reasonOf(error: unknown): string {
  if (!isDriverError(error)) return error instanceof Error ? error.message : String(error);
  return `${error.call} gave ${nameOf(error)}${error.message && `:\n${error.message.trim()}`}`;
}

/** A driver's error as users see it. Any other is left as it is. */
export function deviceError(error: unknown, device: string): unknown {
  if (!isDriverError(error)) return error;
  if (error.call === 'clBuildProgram' || error.call === 'clCreateKernel') {
    const remedy = 'Choose another device, and report this with the output of KENAZ_DEBUG=1.';
    const message = `compute: ${device} could not build a kernel. ${remedy} ${reasonOf(error)}`;
    return new KenazError('BUILD', message, { cause: error });
  }
  const message = `compute: ${device} failed: ${reasonOf(error)}. Run \`npx kenaz doctor\`, or choose another device.`;
  return new KenazError('DEVICE', message, { cause: error });
}
