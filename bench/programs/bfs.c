// Breadth-first search from node 0, with a queue on one core.
#include "common.h"

static int edges[NODES * DEGREE], depths[NODES], queue[NODES];

static const void *run(void) {
  memset(depths, -1, sizeof depths);
  depths[0] = 0;
  queue[0] = 0;
  for (int head = 0, tail = 1; head < tail; head++) {
    int node = queue[head];
    for (int nth = 0; nth < DEGREE; nth++) {
      int target = edges[node * DEGREE + nth];
      if (depths[target] < 0) {
        depths[target] = depths[node] + 1;
        queue[tail++] = target;
      }
    }
  }
  return depths;
}

int main(int argc, char **argv) {
  for (int edge = 0; edge < NODES * DEGREE; edge++) edges[edge] = hash(edge) % NODES;
  return bench(argc, argv, sizeof depths);
}
