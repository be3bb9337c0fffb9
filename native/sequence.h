// The order of a plan's launches, and the loops around them. src/codegen/sequence.ts describes the same for the compiler.
#pragma once

#include <memory>
#include <utility>
#include <variant>
#include <vector>

namespace kenaz {

struct Loop;

/** Each item is the position of a launch, or a loop. */
using Sequence = std::vector<std::variant<size_t, std::shared_ptr<const Loop>>>;

/** The number of steps is an `int` at this offset in the scalars. */
struct ScalarCount {
  size_t offset;
};

/** The number of steps is the `int` in this buffer. */
struct BufferCount {
  size_t buffer;
};

/** The byte in `first` says whether to take the first step, and each step writes `next`. */
struct While {
  size_t first, next;
};

struct Loop {
  std::variant<ScalarCount, BufferCount, While> control;
  /** The offset in the scalars of an `int` that gets the number of each step. */
  size_t counter;
  Sequence body;
  /** Buffers that change places after each step. */
  std::vector<std::pair<size_t, size_t>> swaps;
  /** Runs after an odd number of steps, and the buffers then change back. */
  Sequence restore;
};

}  // namespace kenaz
