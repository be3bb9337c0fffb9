import { isNativeError } from 'node:util/types';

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
  [-34]: 'CL_INVALID_CONTEXT',
  [-36]: 'CL_INVALID_COMMAND_QUEUE',
  [-42]: 'CL_INVALID_BINARY',
  [-48]: 'CL_INVALID_KERNEL',
  [-54]: 'CL_INVALID_WORK_GROUP_SIZE',
  [-55]: 'CL_INVALID_WORK_ITEM_SIZE',
  [-61]: 'CL_INVALID_BUFFER_SIZE',
};

/** A failed OpenCL call, as the addon throws it. */
interface DriverError extends Error {
  readonly status: number;
  readonly call: string;
}

/** Under jest the addon's errors come from another realm, where `instanceof` fails. */
export function isDriverError(error: unknown): error is DriverError {
  return isNativeError(error) && 'status' in error && 'call' in error;
}

/** The name of a driver error's status, or `''` for any other error. */
export function statusOf(error: unknown): string {
  return isDriverError(error) ? (STATUS_NAMES[error.status] ?? `status ${error.status}`) : '';
}

/** Drivers give this one status for a lack of memory, a kernel that is too large, and a hang. */
export function isOutOfResources(error: unknown): boolean {
  return statusOf(error) === 'CL_OUT_OF_RESOURCES';
}

/** Whether freeing memory might help. */
export function lacksMemory(error: unknown): boolean {
  const statuses = ['CL_MEM_OBJECT_ALLOCATION_FAILURE', 'CL_OUT_OF_HOST_MEMORY', 'CL_OUT_OF_RESOURCES'];
  return statuses.includes(statusOf(error));
}

/** What went wrong, for a message. */
export function reasonOf(error: unknown): string {
  if (!isDriverError(error)) return isNativeError(error) ? error.message : String(error);
  return `${error.call} gave ${statusOf(error)}${error.message && `:\n${error.message.trim()}`}`;
}
