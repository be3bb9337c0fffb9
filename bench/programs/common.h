// The inputs and the timing that the twins share. Sizes come as macros, from each program's TypeScript file.
#include <math.h>
#include <omp.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define SWAP(type, a, b) \
  do {                   \
    type held = a;       \
    a = b;               \
    b = held;            \
  } while (0)

// `hash` and `uniform` give the same values as in common.ts.
static inline uint32_t hash(uint32_t index) {
  uint32_t spread = (index + 1) * 0x9e3779b1u;
  uint32_t mixed = (spread ^ (spread >> 15)) * 0x85ebca6bu;
  return mixed ^ (mixed >> 13);
}

static inline double uniform(uint32_t index) { return (hash(index) >> 8) / 16777216.0; }

// Each twin defines this, and returns its result.
static const void *run(void);

static double now_ms(void) { return omp_get_wtime() * 1e3; }

static double time_once(const void **result) {
  double start = now_ms();
  *result = run();
  return now_ms() - start;
}

// Times `run` as `measure` does: a first call, a warm-up, and then at least five runs, for the ms in the argument.
// Writes the times as a line of JSON, and then the bytes of the last result.
static int bench(int argc, char **argv, size_t result_bytes) {
  double duration = argc > 1 ? atof(argv[1]) : 0;
  const void *result;
  printf("[%f", time_once(&result));
  for (double end = now_ms() + duration / 2; now_ms() < end;) time_once(&result);
  double end = now_ms() + duration;
  for (int runs = 0; runs < 5 || now_ms() < end; runs++) printf(",%f", time_once(&result));
  printf("]\n");
  return fwrite(result, 1, result_bytes, stdout) != result_bytes;
}
