// Needleman and Wunsch's table of scores, filled a row at a time on one core.
#include "common.h"

enum { SIDE = LENGTH + 1, MATCH = 3, MISMATCH = -1, GAP = -2 };
static int a[LENGTH], b[LENGTH], table[SIDE * SIDE];

static const void *run(void) {
  for (int i = 0; i < SIDE; i++) table[i] = table[i * SIDE] = GAP * i;
  for (int i = 1; i < SIDE; i++)
    for (int j = 1; j < SIDE; j++) {
      int paired = table[(i - 1) * SIDE + j - 1] + (a[i - 1] == b[j - 1] ? MATCH : MISMATCH);
      int skipped = MAX(table[(i - 1) * SIDE + j], table[i * SIDE + j - 1]) + GAP;
      table[i * SIDE + j] = MAX(paired, skipped);
    }
  return table;
}

int main(int argc, char **argv) {
  for (int i = 0; i < LENGTH; i++) {
    a[i] = hash(i) % 4;
    b[i] = hash(LENGTH + i) % 4;
  }
  return bench(argc, argv, sizeof table);
}
