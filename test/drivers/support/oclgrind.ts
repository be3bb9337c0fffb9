/** An environment in which Oclgrind is the only driver, and reports races, stray accesses and misuse of the API. */
export const OCLGRIND = {
  OCL_ICD_VENDORS: '/usr/lib/oclgrind/liboclgrind-rt-icd.so',
  OCLGRIND_DATA_RACES: '1',
  OCLGRIND_CHECK_API: '1',
  OCLGRIND_NUM_THREADS: '1',
  OCLGRIND_MAX_ERRORS: '1000000',
  KENAZ_DEVICE: 'oclgrind',
};

/** Also reports two work-items that write the same value to one place. */
export const STRICT_OCLGRIND = { ...OCLGRIND, OCLGRIND_UNIFORM_WRITES: '1' };

/** Oclgrind lacks some of LLVM's intrinsics, and widens a true lane of an optimised vector comparison to 255, not 1. */
export const UNOPTIMISED = { OCLGRIND_BUILD_OPTIONS: '-cl-opt-disable' };
