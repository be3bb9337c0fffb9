// OpenCL promises 1,024 bytes of kernel arguments, which is 128 of the widest. One operation must fit in one kernel.
export const MAX_ARGUMENT_BYTES = 1024;
export const WIDEST_ARGUMENT_BYTES = 8;

/** The most of each that one callback takes as arguments. More uniforms become literals, and more inputs are packed. */
export const MAX_UNIFORMS = 48;
export const MAX_INPUTS = 48;
export const MAX_OUTPUTS = 64;

/** An array with this many times the elements of all that it comes from is a broadcast, and is best never stored. */
export const EXPANSION = 4;
