// Conjugate gradients on Poisson's equation, in three passes a round.
#include "common.h"

enum { CELLS = SIDE * SIDE, PADDED = SIDE + 2 };
static double source[CELLS], x[CELLS], residual[CELLS], applied[CELLS];

// A ring of zeros spares the stencil any test of bounds.
static double direction[PADDED * PADDED];
#define DIRECTION(i, j) direction[((i) + 1) * PADDED + (j) + 1]

static const void *run(void) {
  double error = 0;
  for (int i = 0; i < SIDE; i++)
    for (int j = 0; j < SIDE; j++) {
      int cell = i * SIDE + j;
      x[cell] = 0;
      DIRECTION(i, j) = residual[cell] = source[cell];
      error += source[cell] * source[cell];
    }
  for (int round = 0; round < ROUNDS && error >= 1e-20; round++) {
    double curvature = 0, next_error = 0;
#pragma omp parallel for reduction(+ : curvature)
    for (int i = 0; i < SIDE; i++)
      for (int j = 0; j < SIDE; j++) {
        int cell = i * SIDE + j;
        applied[cell] =
            4 * DIRECTION(i, j) - DIRECTION(i - 1, j) - DIRECTION(i + 1, j) - DIRECTION(i, j - 1) - DIRECTION(i, j + 1);
        curvature += DIRECTION(i, j) * applied[cell];
      }
    double alpha = error / curvature;
#pragma omp parallel for reduction(+ : next_error)
    for (int i = 0; i < SIDE; i++)
      for (int j = 0; j < SIDE; j++) {
        int cell = i * SIDE + j;
        x[cell] += alpha * DIRECTION(i, j);
        residual[cell] -= alpha * applied[cell];
        next_error += residual[cell] * residual[cell];
      }
    double beta = next_error / error;
#pragma omp parallel for
    for (int i = 0; i < SIDE; i++)
      for (int j = 0; j < SIDE; j++) DIRECTION(i, j) = residual[i * SIDE + j] + beta * DIRECTION(i, j);
    error = next_error;
  }
  return x;
}

int main(int argc, char **argv) {
  for (int cell = 0; cell < CELLS; cell++) source[cell] = uniform(cell);
  return bench(argc, argv, sizeof x);
}
