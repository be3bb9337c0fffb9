#pragma once

#include "plan.h"

namespace kenaz {

/** One run of a plan. It queues launches ahead of the device, and waits only when a loop must read its control. */
class Execution {
 public:
  Execution(const Plan& plan, const Run& run);

  Report complete();

 private:
  /** These return false once a check has failed. The rest is then not worth running, and a loop might never end. */
  bool enqueue(const Sequence& sequence);
  bool enqueue(const Loop& loop);
  bool catchUp();

  void enqueue(size_t position);
  void enqueueRead(size_t buffer, void* target, size_t bytes);
  void swapBuffers(const Loop& loop);
  void collectTimes();

  const Plan& plan_;
  const Run& run_;
  std::vector<std::shared_ptr<Buffer>> buffers_;
  std::string scalars_;
  std::vector<std::pair<size_t, Span>> timed_;
  /** The first launch of each new kernel, after the command before it in the batch, if there is one. */
  std::vector<std::pair<cl::Event, cl::Event>> firstLaunches_;
  std::optional<int64_t> origin_;
  // The driver writes to these, so they must outlive the batch.
  Report report_;
  int32_t count_ = 0;
  uint8_t goesOn_ = 0;
  Batch batch_;
  Launcher launcher_;
};

}  // namespace kenaz
