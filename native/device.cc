#include "device.h"

#include "signals.h"

namespace kenaz {
namespace {

// These are never destroyed, since other threads may still be running when the process exits.
std::mutex& opening = *new std::mutex;
Discovery* discovery = nullptr;

template <typename Value>
uint64_t numberOf(cl::Device id, cl::Uint name) {
  return CL_QUERY(Value, clGetDeviceInfo, id, name);
}

Device describe(cl::Platform platform, const std::string& platformName, cl::Device id) {
  // Drivers for OpenCL 2 and later need not answer this one.
  cl::Uint unified = 0;
  cl::clGetDeviceInfo(id, cl::DEVICE_HOST_UNIFIED_MEMORY, sizeof unified, &unified, nullptr);
  Device device{platform, id, {}, {}, nullptr};
  device.texts = {
      {"name", CL_TEXT(clGetDeviceInfo, id, cl::DEVICE_NAME)},
      {"platform", platformName},
      {"platformVersion", CL_TEXT(clGetPlatformInfo, platform, cl::PLATFORM_VERSION)},
      {"driver", CL_TEXT(clGetDeviceInfo, id, cl::DRIVER_VERSION)},
      {"extensions", CL_TEXT(clGetDeviceInfo, id, cl::DEVICE_EXTENSIONS)},
  };
  device.numbers = {
      {"type", numberOf<cl::Bits>(id, cl::DEVICE_TYPE)},
      {"unifiedMemory", unified},
      {"computeUnits", numberOf<cl::Uint>(id, cl::DEVICE_MAX_COMPUTE_UNITS)},
      {"vectorWidth", numberOf<cl::Uint>(id, cl::DEVICE_NATIVE_VECTOR_WIDTH_FLOAT)},
      {"maxGroupSize", numberOf<size_t>(id, cl::DEVICE_MAX_WORK_GROUP_SIZE)},
      {"maxFirstDimension", CL_LIST(size_t, clGetDeviceInfo, id, cl::DEVICE_MAX_WORK_ITEM_SIZES)[0]},
      {"localBytes", numberOf<uint64_t>(id, cl::DEVICE_LOCAL_MEM_SIZE)},
      {"constantBytes", numberOf<uint64_t>(id, cl::DEVICE_MAX_CONSTANT_BUFFER_SIZE)},
      {"maxConstantArguments", numberOf<cl::Uint>(id, cl::DEVICE_MAX_CONSTANT_ARGS)},
      {"maxArgumentBytes", numberOf<size_t>(id, cl::DEVICE_MAX_PARAMETER_SIZE)},
      {"memoryBytes", numberOf<uint64_t>(id, cl::DEVICE_GLOBAL_MEM_SIZE)},
      {"maxBufferBytes", numberOf<uint64_t>(id, cl::DEVICE_MAX_MEM_ALLOC_SIZE)},
      {"floatConfig", numberOf<cl::Bits>(id, cl::DEVICE_SINGLE_FP_CONFIG)},
  };
  return device;
}

/** The platforms or devices that `list` gives. The status `none` stands for an empty list. */
template <typename Id, typename List>
std::vector<Id> idsOf(const char* call, cl::Status none, List list) {
  cl::Uint count = 0;
  const cl::Status status = list(0, nullptr, &count);
  if (status == none) return {};
  cl::check(call, status);
  std::vector<Id> ids(count);
  if (count > 0) cl::check(call, list(count, ids.data(), nullptr));
  return ids;
}

/** One broken driver or device must not hide the others. */
template <typename Work>
void tolerate(Discovery& found, const std::string& who, Work work) {
  try {
    work();
  } catch (const cl::Error& error) {
    found.problems.push_back(who + ": " + error.call + " gave status " + std::to_string(error.status));
  }
}

void addPlatform(Discovery& found, cl::Platform platform) {
  std::string name = "a driver";
  tolerate(found, name, [&] {
    name = CL_TEXT(clGetPlatformInfo, platform, cl::PLATFORM_NAME);
    const auto list = [&](cl::Uint room, cl::Device* ids, cl::Uint* count) {
      return cl::clGetDeviceIDs(platform, cl::DEVICE_TYPE_ALL, room, ids, count);
    };
    for (cl::Device id : idsOf<cl::Device>("clGetDeviceIDs", cl::DEVICE_NOT_FOUND, list)) {
      tolerate(found, name, [&] { found.devices.push_back(describe(platform, name, id)); });
    }
  });
}

Device& deviceAt(size_t index) {
  std::lock_guard lock(opening);
  require(discovery && index < discovery->devices.size(), "there is no such device");
  return discovery->devices[index];
}

SharedContext open(Device& device) {
  std::lock_guard lock(opening);
  if (!device.context) {
    SignalGuard guard;
    const intptr_t properties[] = {cl::CONTEXT_PLATFORM, reinterpret_cast<intptr_t>(device.platform), 0};
    device.context.reset(CL_CREATE(clCreateContext, properties, 1u, &device.id, nullptr, nullptr), cl::Release{});
  }
  return device.context;
}

/** Another thread may have replaced `context` already. */
void forget(Device& device, const SharedContext& context) {
  std::lock_guard lock(opening);
  if (device.context == context) device.context.reset();
}

cl::Queue createQueue(Device& device, const SharedContext& context) {
  try {
    return CL_CREATE(clCreateCommandQueue, context.get(), device.id, cl::QUEUE_PROFILING_ENABLE);
  } catch (const cl::Error&) {
    // The context may have been lost, so the next attempt starts with a new one.
    forget(device, context);
    throw;
  }
}

}  // namespace

const Discovery& discover(const std::vector<std::string>& libraries) {
  std::lock_guard lock(opening);
  if (discovery) return *discovery;
  SignalGuard guard;
  cl::load(libraries);
  Discovery found;
  tolerate(found, "the loader", [&] {
    for (auto platform : idsOf<cl::Platform>("clGetPlatformIDs", cl::PLATFORM_NOT_FOUND, cl::clGetPlatformIDs)) {
      addPlatform(found, platform);
    }
  });
  discovery = new Discovery(std::move(found));
  return *discovery;
}

Context::Context(size_t deviceIndex)
    : device(deviceAt(deviceIndex)), shared(open(device)), queue(createQueue(device, shared)) {}

void Context::retire() { forget(device, shared); }

void Batch::submit() {
  // Oclgrind runs the commands inside the flush, and aborts if two threads do that at once.
  CL_DO(clFlush, queue());
  lock_.unlock();
}

void Batch::finish() {
  if (lock_) submit();
  if (!events_.empty()) {
    // The queue is in order, so one wait is enough. Only a command's own event says whether it failed, and why.
    const cl::Status waited = cl::clWaitForEvents(1, &events_.back());
    if (waited != cl::ERROR_FOR_EVENTS_IN_WAIT_LIST) cl::check("clWaitForEvents", waited);
    for (cl::Event event : events_) {
      const auto status = CL_QUERY(cl::Status, clGetEventInfo, event, cl::EVENT_COMMAND_EXECUTION_STATUS);
      if (status < 0) throw cl::Error("a queued command", status);
    }
    cl::check("clWaitForEvents", waited);
  }
  finished_ = true;
}

void Batch::restart() {
  releaseEvents();
  finished_ = false;
  lock_.lock();
}

Batch::~Batch() {
  if (lock_ && !finished_) cl::clFlush(queue());
  if (lock_) lock_.unlock();
  if (!finished_) cl::clFinish(queue());
  releaseEvents();
}

void Batch::releaseEvents() {
  for (cl::Event event : events_) {
    if (event) cl::clReleaseEvent(event);
  }
  events_.clear();
}

}  // namespace kenaz
