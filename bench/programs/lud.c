// LU decomposition with no pivoting, in place and not blocked.
#include "common.h"

static float matrix[SIDE * SIDE], factors[SIDE * SIDE];

static const void *run(void) {
  memcpy(factors, matrix, sizeof matrix);
  for (int pivot = 0; pivot < SIDE - 1; pivot++) {
#pragma omp parallel for
    for (int i = pivot + 1; i < SIDE; i++) {
      float multiplier = factors[i * SIDE + pivot] / factors[pivot * SIDE + pivot];
      factors[i * SIDE + pivot] = multiplier;
      for (int j = pivot + 1; j < SIDE; j++) factors[i * SIDE + j] -= multiplier * factors[pivot * SIDE + j];
    }
  }
  return factors;
}

int main(int argc, char **argv) {
  for (int cell = 0; cell < SIDE * SIDE; cell++) matrix[cell] = uniform(cell) + (cell % (SIDE + 1) == 0 ? SIDE : 0);
  return bench(argc, argv, sizeof factors);
}
