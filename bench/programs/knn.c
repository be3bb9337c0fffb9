// The indices of the points nearest to each query, kept in order by insertion.
#include "common.h"

static float points[POINTS * DIMENSIONS], queries[QUERIES * DIMENSIONS];
static int indices[QUERIES * NEAREST];

static const void *run(void) {
#pragma omp parallel for
  for (int query = 0; query < QUERIES; query++) {
    float best[NEAREST];
    for (int slot = 0; slot < NEAREST; slot++) best[slot] = INFINITY;
    for (int point = 0; point < POINTS; point++) {
      float distance = 0;
      for (int axis = 0; axis < DIMENSIONS; axis++) {
        float apart = queries[query * DIMENSIONS + axis] - points[point * DIMENSIONS + axis];
        distance += apart * apart;
      }
      if (distance >= best[NEAREST - 1]) continue;
      int slot = NEAREST - 1;
      for (; slot > 0 && distance < best[slot - 1]; slot--) {
        best[slot] = best[slot - 1];
        indices[query * NEAREST + slot] = indices[query * NEAREST + slot - 1];
      }
      best[slot] = distance;
      indices[query * NEAREST + slot] = point;
    }
  }
  return indices;
}

int main(int argc, char **argv) {
  for (int i = 0; i < POINTS * DIMENSIONS; i++) points[i] = uniform(i);
  for (int i = 0; i < QUERIES * DIMENSIONS; i++) queries[i] = uniform(POINTS * DIMENSIONS + i);
  return bench(argc, argv, sizeof indices);
}
