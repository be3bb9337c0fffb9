/** This thread's running totals. */
export const counters = {
  kernelsLaunched: 0,
  programsCompiled: 0,
  compileMs: 0,
  bytesCopied: 0,
  liveBytes: 0,
  pooledBytes: 0,
  peakBytes: 0,
};
