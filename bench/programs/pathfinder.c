// The cheapest way down a wall to each column, a row at a time.
#include "common.h"

enum { LAST = COLUMNS - 1 };
static int *wall, front[COLUMNS], back[COLUMNS];

static const void *run(void) {
  int *costs = front, *next = back;
  memcpy(costs, wall, sizeof front);
  for (int i = 1; i < ROWS; i++) {
    int *row = wall + i * COLUMNS;
    next[0] = row[0] + MIN(costs[0], costs[1]);
#pragma omp parallel for
    for (int j = 1; j < LAST; j++) next[j] = row[j] + MIN(MIN(costs[j - 1], costs[j]), costs[j + 1]);
    next[LAST] = row[LAST] + MIN(costs[LAST - 1], costs[LAST]);
    SWAP(int *, costs, next);
  }
  return costs;
}

int main(int argc, char **argv) {
  wall = malloc(sizeof(int) * ROWS * COLUMNS);
  for (int cell = 0; cell < ROWS * COLUMNS; cell++) wall[cell] = hash(cell) % 10;
  return bench(argc, argv, sizeof front);
}
