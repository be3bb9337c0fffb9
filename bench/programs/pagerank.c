// PageRank, over incoming links in compressed sparse rows.
#include "common.h"

static int starts[PAGES + 1], *sources, degrees[PAGES];
static float ranks[PAGES], shares[PAGES];

static const void *run(void) {
  for (int page = 0; page < PAGES; page++) ranks[page] = 1;
  for (int round = 0; round < ROUNDS; round++) {
#pragma omp parallel for
    for (int page = 0; page < PAGES; page++) shares[page] = ranks[page] / MAX(degrees[page], 1);
#pragma omp parallel for
    for (int page = 0; page < PAGES; page++) {
      float received = 0;
      for (int link = starts[page]; link < starts[page + 1]; link++) received += shares[sources[link]];
      ranks[page] = 0.85f * received + 0.15f;
    }
  }
  return ranks;
}

int main(int argc, char **argv) {
  for (int page = 0; page < PAGES; page++) starts[page + 1] = starts[page] + 1 + hash(page) % 19;
  sources = malloc(sizeof(int) * starts[PAGES]);
  for (int link = 0; link < starts[PAGES]; link++) {
    sources[link] = hash(PAGES + link) % PAGES;
    degrees[sources[link]]++;
  }
  return bench(argc, argv, sizeof ranks);
}
