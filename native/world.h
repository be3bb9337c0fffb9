// The ranks of an MPI job. Open MPI is loaded at run time, so the addon builds and runs without it.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace kenaz::world {

constexpr int NO_RANK = -1;

/** What one rank means to do. Ranks agree if their signatures are equal, and each `to` has its `from`. */
struct Claim {
  std::string signature;
  int to = NO_RANK, from = NO_RANK;
};

struct Span {
  char* data = nullptr;
  size_t size = 0;
};

/** One tensor of a call. A rank that does not send, or does not receive, leaves that side empty. */
struct Transfer {
  std::string dtype;
  Span source, target;
};

struct Call {
  Claim claim;
  /** One of `sum`, `min`, `max`, `broadcast`, `allGather`, `exchange` and `barrier`. */
  std::string operation;
  int root = 0;
  std::vector<Transfer> transfers;
};

struct Place {
  int rank, size;
};

/** Initialises the first of `libraries` that loads. Only one thread at a time may be in these functions. */
Place join(const std::vector<std::string>& libraries);

/**
 * Waits for a call from every rank. If they agree it moves the data and gives nothing. Otherwise it moves none, and
 * gives each rank the claims of all. It throws if `isAbandoned` while it waits, after which MPI cannot be used.
 */
std::vector<Claim> perform(const Call& call, bool (*isAbandoned)());

/** For the thread that joined, once every rank has made its last call. */
void leave();

}  // namespace kenaz::world
