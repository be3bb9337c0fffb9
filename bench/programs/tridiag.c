// Many tridiagonal systems, each solved by Thomas's algorithm.
#include "common.h"

enum { CELLS = SYSTEMS * UNKNOWNS };
static float below[CELLS], diagonal[CELLS], above[CELLS], right[CELLS], x[CELLS];

static const void *run(void) {
#pragma omp parallel for
  for (int system = 0; system < SYSTEMS; system++) {
    float gains[UNKNOWNS], gain = 0, offset = 0;
    int first = system * UNKNOWNS;
    for (int i = 0, cell = first; i < UNKNOWNS; i++, cell++) {
      float pivot = diagonal[cell] - below[cell] * gain;
      gains[i] = gain = above[cell] / pivot;
      x[cell] = offset = (right[cell] - below[cell] * offset) / pivot;
    }
    for (int i = UNKNOWNS - 2; i >= 0; i--) x[first + i] -= gains[i] * x[first + i + 1];
  }
  return x;
}

int main(int argc, char **argv) {
  for (int cell = 0; cell < CELLS; cell++) {
    below[cell] = cell % UNKNOWNS == 0 ? 0 : -uniform(cell);
    diagonal[cell] = 2.5 + uniform(CELLS + cell);
    above[cell] = cell % UNKNOWNS == UNKNOWNS - 1 ? 0 : -uniform(2 * CELLS + cell);
    right[cell] = uniform(3 * CELLS + cell);
  }
  return bench(argc, argv, sizeof x);
}
