#include "plan.h"

#include "signals.h"

namespace kenaz {
namespace {

constexpr std::array<uint32_t, 4> NO_FAILURE{};

std::vector<double> timesOf(const std::vector<Span>& spans) {
  const auto when = [](cl::Event event, cl::Uint name) { return CL_QUERY(int64_t, clGetEventProfilingInfo, event, name); };
  std::vector<double> times;
  for (const auto [first, last] : spans) {
    const int64_t origin = when(spans[0].first, cl::PROFILING_COMMAND_QUEUED);
    times.push_back(static_cast<double>(when(first, cl::PROFILING_COMMAND_START) - origin));
    times.push_back(static_cast<double>(when(last, cl::PROFILING_COMMAND_END) - origin));
  }
  return times;
}

}  // namespace

void Plan::validate() const {
  requireWithin(inputs, outputs, bufferBytes.size());
  if (failure) {
    require(*failure >= inputs && *failure < bufferBytes.size() && bufferBytes[*failure] >= sizeof NO_FAILURE,
            "the failure words need a buffer");
  }
  for (const Launch& launch : launches) {
    require(launch.kernel->context == context, "a kernel is of another context");
    const auto& parameters = launch.kernel->parameters;
    require(launch.arguments.size() == parameters.size(), "a kernel takes another number of arguments");
    for (size_t position = 0; position < parameters.size(); position++) {
      const auto [bytes, at] = launch.arguments[position];
      const auto wrong = bytes == 0 ? Kernel::Parameter::scalar : Kernel::Parameter::buffer;
      require(parameters[position] != wrong, "a kernel takes another kind of argument");
      if (bytes == 0) require(at < bufferBytes.size(), "there is no such buffer");
      else requireWithin(at, bytes, scalarBytes);
    }
    launch.validateRange();
  }
}

Report Plan::run(const Run& run) const {
  require(run.buffers.size() == bufferBytes.size(), "the plan takes another number of buffers");
  require(run.scalars.size() == scalarBytes, "the plan takes another size of scalars");
  for (size_t at = 0; at < bufferBytes.size(); at++) {
    require(run.buffers[at]->context == context, "a buffer is of another context");
    require(run.buffers[at]->bytes >= bufferBytes[at], "a buffer is too small");
  }
  std::optional<SignalGuard> guard;
  for (const Launch& launch : launches) {
    if (!launch.kernel->launched.exchange(true) && !guard) guard.emplace();
  }

  Report report;
  std::vector<Span> timed;
  Batch batch(*context);
  for (size_t at = inputs; at < bufferBytes.size(); at++) run.buffers[at]->unmap(batch);
  const cl::Mem words = failure ? run.buffers[*failure]->mem.get() : nullptr;
  if (words) {
    CL_DO(clEnqueueWriteBuffer, batch.queue(), words, 0, 0, sizeof NO_FAILURE, NO_FAILURE.data(), 0, nullptr,
          batch.event());
  }
  Launcher launcher(batch, run.sliceWork);
  for (const Launch& launch : launches) {
    const Span span = launcher.enqueue(launch, run.buffers, run.scalars);
    if (run.time) timed.push_back(span);
  }
  if (words) {
    CL_DO(clEnqueueReadBuffer, batch.queue(), words, 0, 0, sizeof NO_FAILURE, report.failure.data(), 0, nullptr,
          batch.event());
  }
  for (size_t at = inputs; run.mapOutputs && at < inputs + outputs; at++) run.buffers[at]->map(batch);
  batch.finish();
  report.times = timesOf(timed);
  return report;
}

}  // namespace kenaz
