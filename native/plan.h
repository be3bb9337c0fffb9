#pragma once

#include <array>
#include <optional>

#include "launch.h"

namespace kenaz {

struct Run {
  std::vector<std::shared_ptr<Buffer>> buffers;
  std::string scalars;
  bool mapOutputs, time;
  /** See `Launcher`. */
  size_t sliceWork;
};

struct Report {
  std::array<uint32_t, 4> failure{};
  /** The start and end of each launch, in the driver's clock ticks from when the first was queued. */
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
