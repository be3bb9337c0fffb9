#pragma once

#include <array>
#include <optional>

#include "kernel.h"
#include "memory.h"

namespace kenaz {

struct Argument {
  /** 0 for a buffer. */
  size_t bytes;
  /** A buffer's position, or a scalar's offset. */
  size_t at;
};

struct Launch {
  std::shared_ptr<Kernel> kernel;
  std::vector<size_t> global, local;
  std::vector<Argument> arguments;
};

struct Run {
  std::vector<std::shared_ptr<Buffer>> buffers;
  std::string scalars;
  bool mapOutputs, time;
};

struct Report {
  std::array<uint32_t, 4> failure{};
  /** The start and end of each launch, in nanoseconds from when the first was queued. */
  std::vector<double> times;
};

/** Launches over numbered buffers: the inputs, the outputs, and then the rest. */
struct Plan : Resource {
  /** Throws unless every launch fits its kernel, the device and the plan. */
  void validate() const;
  /** Enqueues everything and waits once. */
  Report run(const Run& run) const;

  std::shared_ptr<Context> context;
  std::vector<size_t> bufferBytes;
  size_t inputs = 0, outputs = 0, scalarBytes = 0;
  std::optional<size_t> failure;
  std::vector<Launch> launches;
};

}  // namespace kenaz
