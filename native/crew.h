#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

namespace kenaz {

/** Runs one work-group of a kernel. `words` has its arguments, and `arena` is its local memory. */
using GroupFunction = void (*)(const uint64_t* words, uint8_t* arena, uint32_t group);

struct Groups {
  GroupFunction function;
  const uint64_t* words;
  size_t localBytes;
  uint32_t count;
};

/**
 * Runs every group on at most `threads` threads, of which the caller's is one, and returns when all have ended.
 *
 * As with OpenMP's static schedule, a thread gets the same share of each launch, and so finds its data in its own
 * cache. It goes through that share forwards and backwards in turn, to start with the data that it used last. One that
 * has finished steals from the far ends of the other shares, so nobody waits for a thread that is asleep.
 */
void runGroups(const Groups& groups, size_t threads);

/** Work in short steps, which any number of threads may take at once. */
class Chore {
 public:
  virtual ~Chore() = default;
  /** Gives whether there was a step left to take. */
  virtual bool step() = 0;
};

/** Lets the helpers among `threads` threads take its steps whenever no launch needs them. None is promised. */
void offerChore(std::shared_ptr<Chore> chore, size_t threads);

}  // namespace kenaz
