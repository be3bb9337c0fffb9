// Conway's game of life on a torus, with the edge columns peeled off so that the rest vectorises.
#include "common.h"

enum { CELLS = SIDE * SIDE, LAST = SIDE - 1 };
static uint8_t start[CELLS], front[CELLS], back[CELLS];

static inline uint8_t fate(uint8_t *up, uint8_t *row, uint8_t *down, int left, int j, int right) {
  // The count includes the cell itself.
  uint8_t alive = up[left] + up[j] + up[right] + row[left] + row[j] + row[right] + down[left] + down[j] + down[right];
  return (alive == 3) | ((alive == 4) & row[j]);
}

static const void *run(void) {
  uint8_t *board = front, *next = back;
  memcpy(board, start, sizeof start);
  for (int s = 0; s < STEPS; s++) {
#pragma omp parallel for
    for (int i = 0; i < SIDE; i++) {
      uint8_t *up = board + (i + LAST) % SIDE * SIDE, *row = board + i * SIDE, *down = board + (i + 1) % SIDE * SIDE;
      uint8_t *out = next + i * SIDE;
      out[0] = fate(up, row, down, LAST, 0, 1);
      for (int j = 1; j < LAST; j++) out[j] = fate(up, row, down, j - 1, j, j + 1);
      out[LAST] = fate(up, row, down, LAST - 1, LAST, 0);
    }
    SWAP(uint8_t *, board, next);
  }
  return board;
}

int main(int argc, char **argv) {
  for (int cell = 0; cell < CELLS; cell++) start[cell] = hash(cell) % 3 == 0;
  return bench(argc, argv, sizeof front);
}
