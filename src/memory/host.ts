import { totalmem } from 'node:os';

export const PAGE_BYTES = 4096;

/** The machine's memory, or the container's limit if that is less. */
export const HOST_BYTES = Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY);
