#include "launch.h"

#include <algorithm>

namespace kenaz {
namespace {

/** Drivers count groups in 32 bits, and some overflow beyond that. */
constexpr size_t MAX_GROUPS = UINT32_MAX;
/** Bounds the events and the overhead of one launch, however wrong its estimate is. */
constexpr size_t MAX_SLICES = 4096;

size_t ceilDiv(size_t a, size_t b) { return a / b + (a % b != 0); }

void setArguments(const Launch& launch, const std::vector<std::shared_ptr<Buffer>>& buffers,
                  const std::string& scalars) {
  const cl::Kernel kernel = launch.kernel->kernel.get();
  cl::Uint position = 0;
  for (const auto [bytes, at] : launch.arguments) {
    const cl::Mem mem = bytes == 0 ? buffers[at]->mem.get() : nullptr;
    if (mem) CL_DO(clSetKernelArg, kernel, position++, sizeof mem, &mem);
    else CL_DO(clSetKernelArg, kernel, position++, bytes, scalars.data() + at);
  }
}

}  // namespace

void Launch::validateRange() const {
  require(!global.empty() && global.size() <= 3 && local.size() == global.size(), "a range has 1 to 3 dimensions");
  if (function) return require(local == std::vector<size_t>{1} && global[0] <= MAX_GROUPS, "a function runs single items");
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

Span Launcher::enqueue(const Launch& launch, const std::vector<std::shared_ptr<Buffer>>& buffers,
                       const std::string& scalars) {
  setArguments(launch, buffers, scalars);
  const size_t groups = launch.global[0] / launch.local[0], step = groupsPerSlice(launch, groups);
  size_t offset[3] = {}, global[3] = {};
  std::copy(launch.global.begin(), launch.global.end(), global);
  Span span{};
  for (size_t first = 0; first < groups; first += step) {
    flushIfFull(launch.work / ceilDiv(groups, step));
    offset[0] = first;
    global[0] = std::min(step, groups - first) * launch.local[0];
    CL_DO(clEnqueueNDRangeKernel, batch_.queue(), launch.kernel->kernel.get(),
          static_cast<cl::Uint>(launch.global.size()), first > 0 ? offset : nullptr, global, launch.local.data(), 0,
          nullptr, batch_.event());
    span = {first > 0 ? span.first : batch_.lastEvent(), batch_.lastEvent()};
  }
  return span;
}

size_t Launcher::groupsPerSlice(const Launch& launch, size_t groups) const {
  if (sliceWork_ == 0 || launch.minSliceGroups == 0 || launch.work <= sliceWork_) return groups;
  const size_t slices = std::min(ceilDiv(launch.work, sliceWork_), MAX_SLICES);
  return std::min(groups, std::max(ceilDiv(groups, slices), launch.minSliceGroups));
}

void Launcher::flushIfFull(size_t nextWork) {
  if (sliceWork_ == 0) return;
  if (unflushedWork_ > 0 && unflushedWork_ + nextWork > sliceWork_) {
    CL_DO(clFlush, batch_.queue());
    unflushedWork_ = 0;
  }
  unflushedWork_ += nextWork;
}

}  // namespace kenaz
