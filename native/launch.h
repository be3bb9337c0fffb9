#pragma once

#include "kernel.h"
#include "library.h"
#include "memory.h"

namespace kenaz {

struct Argument {
  /** 0 for a buffer. */
  size_t bytes;
  /** A buffer's position, or a scalar's offset. */
  size_t at;
};

struct Launch {
  /** Throws unless the range fits the kernel and the device. */
  void validateRange() const;

  /** It has one of these. */
  std::shared_ptr<Kernel> kernel;
  std::shared_ptr<Function> function;
  std::vector<size_t> global, local;
  std::vector<Argument> arguments;
  /** An estimate of its cost, in the unit of `Launcher`'s `sliceWork`. */
  size_t work = 0;
  /** The fewest groups in a slice, or 0 if the kernel must be launched whole. */
  size_t minSliceGroups = 0;
};

/** The events of a launch's first and last slices. */
struct Span {
  cl::Event first, last;
};

/**
 * Enqueues launches in pieces of about `sliceWork`, so that none trips a GPU's watchdog. A long launch is cut into
 * slices of whole groups, and each slice gets the index of its first group as its global offset. The queue is flushed
 * between pieces, since a watchdog times everything that the driver submits together.
 */
class Launcher {
 public:
  /** A `sliceWork` of 0 means no limit. */
  Launcher(Batch& batch, size_t sliceWork) : batch_(batch), sliceWork_(sliceWork) {}

  Span enqueue(const Launch& launch, const std::vector<std::shared_ptr<Buffer>>& buffers, const std::string& scalars);

 private:
  size_t groupsPerSlice(const Launch& launch, size_t groups) const;
  void flushIfFull(size_t nextWork);

  Batch& batch_;
  const size_t sliceWork_;
  size_t unflushedWork_ = 0;
};

}  // namespace kenaz
