// Heat that spreads over a chip, with the edge columns peeled off so that the rest vectorises.
#include "common.h"

enum { CELLS = SIDE * SIDE, LAST = SIDE - 1 };
static float start[CELLS], power[CELLS], front[CELLS], back[CELLS];

static inline float step(float here, float left, float right, float up, float down, float drawn) {
  float across = left + right - 2 * here, along = up + down - 2 * here;
  return here + 0.3f * (drawn + across * 0.4f + along * 0.35f + (80 - here) * 0.001f);
}

static const void *run(void) {
  float *heat = front, *next = back;
  memcpy(heat, start, sizeof start);
  for (int s = 0; s < STEPS; s++) {
#pragma omp parallel for
    for (int i = 0; i < SIDE; i++) {
      float *row = heat + i * SIDE, *up = heat + MAX(i - 1, 0) * SIDE, *down = heat + MIN(i + 1, LAST) * SIDE;
      float *out = next + i * SIDE, *drawn = power + i * SIDE;
      out[0] = step(row[0], row[0], row[1], up[0], down[0], drawn[0]);
      for (int j = 1; j < LAST; j++) out[j] = step(row[j], row[j - 1], row[j + 1], up[j], down[j], drawn[j]);
      out[LAST] = step(row[LAST], row[LAST - 1], row[LAST], up[LAST], down[LAST], drawn[LAST]);
    }
    SWAP(float *, heat, next);
  }
  return heat;
}

int main(int argc, char **argv) {
  for (int cell = 0; cell < CELLS; cell++) {
    start[cell] = 320 + 20 * uniform(cell);
    power[cell] = uniform(CELLS + cell);
  }
  return bench(argc, argv, sizeof front);
}
