#pragma once

#include <array>
#include <optional>

#include "launch.h"
#include "sequence.h"

namespace kenaz {

/** What a plan of kernels runs on. */
struct Run {
  std::vector<std::shared_ptr<Buffer>> buffers;
  std::string scalars;
  bool mapOutputs, time;
  /** See `Launcher`. */
  size_t sliceWork;
};

/** What a plan of functions runs on. Each buffer begins at its entry of `starts` in its block. */
struct Call {
  std::vector<std::shared_ptr<Block>> blocks;
  std::vector<size_t> starts;
  std::string scalars;
  bool time;
};

using FailureWords = std::array<uint32_t, 4>;

struct Report {
  FailureWords failure{};
  /** How many launches there were, and the sum of their `work`. */
  size_t launches = 0;
  double work = 0;
  /** How long the first launches of kernels waited to start, if the plan `compilesAtLaunch`. */
  double compileMs = 0;
  /** If the run was timed, the position of each launch, in the order in which they ran. */
  std::vector<double> timed;
  /** The start and end of each of those, in the driver's clock ticks from when the first was queued. */
  std::vector<double> times;
};

/** Launches over numbered buffers: the inputs, the outputs, and then the rest. */
struct Plan : Resource {
  /** Throws unless every launch fits its kernel, the device and the plan. */
  void validate() const;
  /** Queues its launches ahead of the device, and waits only at the end and where a loop must read its control. */
  Report run(const Run& run) const;
  /** Calls its functions on the host's threads. */
  Report call(const Call& call) const;

  std::shared_ptr<Context> context;
  std::vector<size_t> bufferBytes;
  size_t inputs = 0, outputs = 0, scalarBytes = 0;
  std::optional<size_t> failure;
  bool compilesAtLaunch = false;
  /** How many threads call its functions, or 0 if it launches kernels. */
  size_t threads = 0;
  std::vector<Launch> launches;
  Sequence sequence;

 private:
  void validate(const Launch& launch) const;
  void validate(const Sequence& items) const;
};

}  // namespace kenaz
