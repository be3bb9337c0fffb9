#include <algorithm>

#include "execution.h"
#include "signals.h"

namespace kenaz {
namespace {

constexpr FailureWords NO_FAILURE{};
/** A loop waits once this many commands are queued, which bounds the driver's memory however many steps there are. */
constexpr size_t MOST_QUEUED = 512;

int64_t when(cl::Event event, cl::Uint name) { return CL_QUERY(int64_t, clGetEventProfilingInfo, event, name); }

/** What the driver writes to is in the base class, and so outlives the batch. */
class Queued final : Execution {
 public:
  Queued(const Plan& plan, const Run& run)
      : Execution(plan, run.buffers.size(), run.scalars),
        run_(run),
        buffers_(run.buffers),
        batch_(*plan.context),
        launcher_(batch_, run.sliceWork) {
    for (size_t at = 0; at < buffers_.size(); at++) {
      require(buffers_[at]->context == plan.context, "a buffer is of another context");
      require(buffers_[at]->bytes >= plan.bufferBytes[at], "a buffer is too small");
    }
  }

  Report complete() {
    for (size_t at = plan_.inputs; at < buffers_.size(); at++) buffers_[at]->unmap(batch_);
    if (plan_.failure) {
      CL_DO(clEnqueueWriteBuffer, batch_.queue(), buffers_[*plan_.failure]->mem.get(), 0, 0, sizeof NO_FAILURE,
            NO_FAILURE.data(), 0, nullptr, batch_.event());
    }
    follow(plan_.sequence);
    readFailure();
    for (size_t at = 0; run_.mapOutputs && at < plan_.outputs; at++) run_.buffers[plan_.inputs + at]->map(batch_);
    batch_.finish();
    collectTimes();
    return std::move(report_);
  }

 private:
  void launch(size_t position) override {
    const Launch& launch = plan_.launches[position];
    const cl::Event previous = batch_.size() > 0 ? batch_.lastEvent() : nullptr;
    const Span span = launcher_.enqueue(launch, buffers_, scalars_);
    if (plan_.compilesAtLaunch && !launch.kernel->timed.exchange(true)) firstLaunches_.emplace_back(previous, span.first);
    if (run_.time) timed_.emplace_back(position, span);
  }

  void read(size_t buffer, void* target, size_t bytes) override {
    CL_DO(clEnqueueReadBuffer, batch_.queue(), buffers_[buffer]->mem.get(), 0, 0, bytes, target, 0, nullptr,
          batch_.event());
  }

  /** Other calls on the device get their turn meanwhile. */
  void wait() override {
    batch_.finish();
    collectTimes();
    batch_.restart();
  }

  bool isWaitDue() const override { return batch_.size() >= MOST_QUEUED; }

  void swap(size_t buffer, size_t other) override { std::swap(buffers_[buffer], buffers_[other]); }

  void collectTimes() {
    for (const auto& [position, span] : timed_) {
      if (!origin_) origin_ = when(span.first, cl::PROFILING_COMMAND_QUEUED);
      report_.timed.push_back(static_cast<double>(position));
      report_.times.push_back(static_cast<double>(when(span.first, cl::PROFILING_COMMAND_START) - *origin_));
      report_.times.push_back(static_cast<double>(when(span.last, cl::PROFILING_COMMAND_END) - *origin_));
    }
    timed_.clear();
    for (const auto& [previous, launch] : firstLaunches_) {
      const int64_t queued = when(launch, cl::PROFILING_COMMAND_QUEUED);
      const int64_t ready = previous ? std::max(queued, when(previous, cl::PROFILING_COMMAND_END)) : queued;
      report_.compileMs += static_cast<double>(std::max(when(launch, cl::PROFILING_COMMAND_START), ready) - ready) / 1e6;
    }
    firstLaunches_.clear();
  }

  const Run& run_;
  std::vector<std::shared_ptr<Buffer>> buffers_;
  std::vector<std::pair<size_t, Span>> timed_;
  /** The first launch of each new kernel, after the command before it in the batch, if there is one. */
  std::vector<std::pair<cl::Event, cl::Event>> firstLaunches_;
  std::optional<int64_t> origin_;
  Batch batch_;
  Launcher launcher_;
};

}  // namespace

Report Plan::run(const Run& run) const {
  require(threads == 0, "the plan has functions");
  std::optional<SignalGuard> guard;
  for (const Launch& launch : launches) {
    if (!launch.kernel->launched.exchange(true) && !guard) guard.emplace();
  }
  return Queued(*this, run).complete();
}

}  // namespace kenaz
