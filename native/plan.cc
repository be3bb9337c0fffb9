#include "plan.h"

#include "signals.h"

namespace kenaz {
namespace {

constexpr std::array<uint32_t, 4> NO_FAILURE{};
/** Drivers count groups in 32 bits, and some overflow beyond that. */
constexpr size_t MAX_GROUPS = UINT32_MAX;

void validateRange(const Launch& launch) {
  const auto& [kernel, global, local, arguments] = launch;
  require(!global.empty() && global.size() <= 3 && local.size() == global.size(), "a range has 1 to 3 dimensions");
  size_t groupSize = 1, groups = 1;
  for (size_t axis = 0; axis < global.size(); axis++) {
    require(local[axis] > 0 && global[axis] > 0 && global[axis] % local[axis] == 0, "a range is whole groups");
    require(global[axis] / local[axis] <= MAX_GROUPS / groups, "a range has too many groups");
    groups *= global[axis] / local[axis];
    if (local[axis] > kernel->maxGroupSize / groupSize) {
      throw cl::Error("clEnqueueNDRangeKernel", cl::INVALID_WORK_GROUP_SIZE);
    }
    groupSize *= local[axis];
  }
  // Some drivers abort where they should refuse.
  if (kernel->localBytes > kernel->context->device.numbers.at("localBytes")) {
    throw cl::Error("clEnqueueNDRangeKernel", cl::OUT_OF_RESOURCES);
  }
}

void enqueue(Batch& batch, const Launch& launch, const Run& run) {
  const cl::Kernel kernel = launch.kernel->kernel.get();
  cl::Uint position = 0;
  for (const auto [bytes, at] : launch.arguments) {
    const cl::Mem mem = bytes == 0 ? run.buffers[at]->mem.get() : nullptr;
    if (mem) CL_DO(clSetKernelArg, kernel, position++, sizeof mem, &mem);
    else CL_DO(clSetKernelArg, kernel, position++, bytes, run.scalars.data() + at);
  }
  CL_DO(clEnqueueNDRangeKernel, batch.queue(), kernel, static_cast<cl::Uint>(launch.global.size()), nullptr,
        launch.global.data(), launch.local.data(), 0, nullptr, batch.event());
}

std::vector<double> timesOf(const std::vector<cl::Event>& events) {
  const auto when = [](cl::Event event, cl::Uint name) { return CL_QUERY(int64_t, clGetEventProfilingInfo, event, name); };
  std::vector<double> times;
  for (cl::Event event : events) {
    for (cl::Uint name : {cl::PROFILING_COMMAND_START, cl::PROFILING_COMMAND_END}) {
      times.push_back(static_cast<double>(when(event, name) - when(events[0], cl::PROFILING_COMMAND_QUEUED)));
    }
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
    validateRange(launch);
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
  std::vector<cl::Event> timed;
  Batch batch(*context);
  for (size_t at = inputs; at < bufferBytes.size(); at++) run.buffers[at]->unmap(batch);
  const cl::Mem words = failure ? run.buffers[*failure]->mem.get() : nullptr;
  if (words) {
    CL_DO(clEnqueueWriteBuffer, batch.queue(), words, 0, 0, sizeof NO_FAILURE, NO_FAILURE.data(), 0, nullptr,
          batch.event());
  }
  for (const Launch& launch : launches) {
    enqueue(batch, launch, run);
    if (run.time) timed.push_back(batch.lastEvent());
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
