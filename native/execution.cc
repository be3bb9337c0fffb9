#include "execution.h"

#include <algorithm>
#include <cstring>

#include "background.h"

namespace kenaz {
namespace {

constexpr FailureWords NO_FAILURE{};
/** A loop waits once this many commands are queued, which bounds the driver's memory however many steps there are. */
constexpr size_t MOST_QUEUED = 512;

int64_t when(cl::Event event, cl::Uint name) { return CL_QUERY(int64_t, clGetEventProfilingInfo, event, name); }

}  // namespace

Execution::Execution(const Plan& plan, const Run& run)
    : plan_(plan),
      run_(run),
      buffers_(run.buffers),
      scalars_(run.scalars),
      batch_(*plan.context),
      launcher_(batch_, run.sliceWork) {}

Report Execution::complete() {
  for (size_t at = plan_.inputs; at < buffers_.size(); at++) buffers_[at]->unmap(batch_);
  if (plan_.failure) {
    CL_DO(clEnqueueWriteBuffer, batch_.queue(), buffers_[*plan_.failure]->mem.get(), 0, 0, sizeof NO_FAILURE,
          NO_FAILURE.data(), 0, nullptr, batch_.event());
  }
  enqueue(plan_.sequence);
  if (plan_.failure) enqueueRead(*plan_.failure, report_.failure.data(), sizeof NO_FAILURE);
  for (size_t at = 0; run_.mapOutputs && at < plan_.outputs; at++) run_.buffers[plan_.inputs + at]->map(batch_);
  batch_.finish();
  collectTimes();
  return std::move(report_);
}

bool Execution::enqueue(const Sequence& sequence) {
  for (const auto& item : sequence) {
    if (const auto* position = std::get_if<size_t>(&item)) enqueue(*position);
    else if (!enqueue(*std::get<std::shared_ptr<const Loop>>(item))) return false;
  }
  return true;
}

void Execution::enqueue(size_t position) {
  const Launch& launch = plan_.launches[position];
  const cl::Event previous = batch_.size() > 0 ? batch_.lastEvent() : nullptr;
  const Span span = launcher_.enqueue(launch, buffers_, scalars_);
  if (plan_.compilesAtLaunch && !launch.kernel->timed.exchange(true)) firstLaunches_.emplace_back(previous, span.first);
  if (run_.time) timed_.emplace_back(position, span);
  report_.launches++;
  report_.work += static_cast<double>(launch.work);
}

bool Execution::enqueue(const Loop& loop) {
  const auto* condition = std::get_if<While>(&loop.control);
  if (const auto* scalar = std::get_if<ScalarCount>(&loop.control)) {
    std::memcpy(&count_, scalars_.data() + scalar->offset, sizeof count_);
  } else if (const auto* given = std::get_if<BufferCount>(&loop.control)) {
    enqueueRead(given->buffer, &count_, sizeof count_);
    if (!catchUp()) return false;
  }
  const int64_t count = count_;
  uint64_t step = 0;
  for (; condition || static_cast<int64_t>(step) < count; step++) {
    if (condition) enqueueRead(step == 0 ? condition->first : condition->next, &goesOn_, sizeof goesOn_);
    if ((condition || batch_.size() >= MOST_QUEUED) && !catchUp()) return false;
    if (condition && goesOn_ == 0) break;
    const auto counter = static_cast<uint32_t>(step);
    std::memcpy(scalars_.data() + loop.counter, &counter, sizeof counter);
    if (!enqueue(loop.body)) return false;
    swapBuffers(loop);
  }
  if (step % 2 == 0) return true;
  enqueue(loop.restore);
  swapBuffers(loop);
  return true;
}

void Execution::swapBuffers(const Loop& loop) {
  for (const auto& [current, next] : loop.swaps) std::swap(buffers_[current], buffers_[next]);
}

void Execution::enqueueRead(size_t buffer, void* target, size_t bytes) {
  CL_DO(clEnqueueReadBuffer, batch_.queue(), buffers_[buffer]->mem.get(), 0, 0, bytes, target, 0, nullptr,
        batch_.event());
}

/** Waits for all that is queued. Other calls on the device get their turn meanwhile. */
bool Execution::catchUp() {
  if (plan_.failure) enqueueRead(*plan_.failure, report_.failure.data(), sizeof NO_FAILURE);
  batch_.finish();
  collectTimes();
  if (Background::isAbandoned()) throw std::runtime_error("the thread that started the loop has ended");
  batch_.restart();
  return report_.failure[0] == 0;
}

void Execution::collectTimes() {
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

}  // namespace kenaz
