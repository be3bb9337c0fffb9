/** The two ways in which NumPy keeps a file in an archive, by their numbers in the zip format. */
export const STORED = 0;
export const DEFLATED = 8;

/** Each chunk costs a trip to another thread, so these are larger than zlib's default. */
export const ZLIB_OPTIONS = { chunkSize: 2 ** 18 };
