// Floyd and Warshall's shortest paths, in place.
#include "common.h"

static float weights[NODES * NODES], distance[NODES * NODES];

static const void *run(void) {
  memcpy(distance, weights, sizeof weights);
  for (int via = 0; via < NODES; via++) {
#pragma omp parallel for
    for (int i = 0; i < NODES; i++) {
      // This row cannot change, and the other threads are reading it.
      if (i == via) continue;
      float leg = distance[i * NODES + via];
      for (int j = 0; j < NODES; j++)
        distance[i * NODES + j] = MIN(distance[i * NODES + j], leg + distance[via * NODES + j]);
    }
  }
  return distance;
}

int main(int argc, char **argv) {
  for (int pair = 0; pair < NODES * NODES; pair++) weights[pair] = pair % (NODES + 1) == 0 ? 0 : 1 + hash(pair) % 1000;
  return bench(argc, argv, sizeof distance);
}
