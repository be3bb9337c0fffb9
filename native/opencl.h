// The part of OpenCL 1.2 that Kenaz uses. It is declared here and loaded at run time, so that no SDK is needed.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#ifdef _WIN32
#define CL_CALL __stdcall
#else
#define CL_CALL
#endif

namespace kenaz::cl {

using Status = int32_t;
using Uint = uint32_t;
using Bits = uint64_t;
using Platform = struct PlatformObject*;
using Device = struct DeviceObject*;
using Context = struct ContextObject*;
using Queue = struct QueueObject*;
using Mem = struct MemObject*;
using Program = struct ProgramObject*;
using Kernel = struct KernelObject*;
using Event = struct EventObject*;
using MemCallback = void(CL_CALL*)(Mem, void*);

constexpr Status SUCCESS = 0, DEVICE_NOT_FOUND = -1, OUT_OF_RESOURCES = -5, OUT_OF_HOST_MEMORY = -6,
                 ERROR_FOR_EVENTS_IN_WAIT_LIST = -14, INVALID_BINARY = -42, INVALID_WORK_GROUP_SIZE = -54,
                 PLATFORM_NOT_FOUND = -1001;
constexpr Bits DEVICE_TYPE_ALL = 0xFFFFFFFF, QUEUE_PROFILING_ENABLE = 2;
constexpr Bits MEM_READ_WRITE = 1, MEM_USE_HOST_PTR = 8, MEM_ALLOC_HOST_PTR = 16, MAP_READ = 1, MAP_WRITE = 2;
constexpr Uint PLATFORM_VERSION = 0x0901, PLATFORM_NAME = 0x0902, CONTEXT_PLATFORM = 0x1084;
constexpr Uint DEVICE_TYPE = 0x1000, DEVICE_MAX_COMPUTE_UNITS = 0x1002, DEVICE_MAX_WORK_GROUP_SIZE = 0x1004,
               DEVICE_MAX_WORK_ITEM_SIZES = 0x1005, DEVICE_MAX_MEM_ALLOC_SIZE = 0x1010,
               DEVICE_MAX_PARAMETER_SIZE = 0x1017, DEVICE_SINGLE_FP_CONFIG = 0x101B, DEVICE_GLOBAL_MEM_SIZE = 0x101F,
               DEVICE_MAX_CONSTANT_BUFFER_SIZE = 0x1020, DEVICE_MAX_CONSTANT_ARGS = 0x1021,
               DEVICE_LOCAL_MEM_SIZE = 0x1023, DEVICE_NAME = 0x102B, DRIVER_VERSION = 0x102D,
               DEVICE_EXTENSIONS = 0x1030, DEVICE_HOST_UNIFIED_MEMORY = 0x1035,
               DEVICE_NATIVE_VECTOR_WIDTH_FLOAT = 0x103A;
constexpr Uint PROGRAM_BINARY_SIZES = 0x1165, PROGRAM_BINARIES = 0x1166, PROGRAM_BUILD_LOG = 0x1183;
constexpr Uint KERNEL_NUM_ARGS = 0x1191, KERNEL_ARG_ADDRESS_QUALIFIER = 0x1196, KERNEL_ARG_ADDRESS_PRIVATE = 0x119E,
               KERNEL_WORK_GROUP_SIZE = 0x11B0, KERNEL_LOCAL_MEM_SIZE = 0x11B2;
constexpr Uint EVENT_COMMAND_EXECUTION_STATUS = 0x11D3;
constexpr Uint PROFILING_COMMAND_QUEUED = 0x1280, PROFILING_COMMAND_START = 0x1282, PROFILING_COMMAND_END = 0x1283;

// Each entry point: its result, its name and its parameters.
#define KENAZ_OPENCL_ENTRIES(ENTRY)                                                                                  \
  ENTRY(Status, clGetPlatformIDs, Uint, Platform*, Uint*)                                                            \
  ENTRY(Status, clGetPlatformInfo, Platform, Uint, size_t, void*, size_t*)                                           \
  ENTRY(Status, clGetDeviceIDs, Platform, Bits, Uint, Device*, Uint*)                                                \
  ENTRY(Status, clGetDeviceInfo, Device, Uint, size_t, void*, size_t*)                                               \
  ENTRY(Context, clCreateContext, const intptr_t*, Uint, const Device*, void*, void*, Status*)                       \
  ENTRY(Status, clReleaseContext, Context)                                                                           \
  ENTRY(Queue, clCreateCommandQueue, Context, Device, Bits, Status*)                                                 \
  ENTRY(Status, clReleaseCommandQueue, Queue)                                                                        \
  ENTRY(Mem, clCreateBuffer, Context, Bits, size_t, void*, Status*)                                                  \
  ENTRY(Status, clSetMemObjectDestructorCallback, Mem, MemCallback, void*)                                           \
  ENTRY(Status, clReleaseMemObject, Mem)                                                                             \
  ENTRY(Program, clCreateProgramWithSource, Context, Uint, const char**, const size_t*, Status*)                     \
  ENTRY(Program, clCreateProgramWithBinary, Context, Uint, const Device*, const size_t*, const unsigned char**,      \
        Status*, Status*)                                                                                            \
  ENTRY(Status, clBuildProgram, Program, Uint, const Device*, const char*, void*, void*)                             \
  ENTRY(Status, clGetProgramInfo, Program, Uint, size_t, void*, size_t*)                                             \
  ENTRY(Status, clGetProgramBuildInfo, Program, Device, Uint, size_t, void*, size_t*)                                \
  ENTRY(Status, clReleaseProgram, Program)                                                                           \
  ENTRY(Kernel, clCreateKernel, Program, const char*, Status*)                                                       \
  ENTRY(Status, clGetKernelInfo, Kernel, Uint, size_t, void*, size_t*)                                               \
  ENTRY(Status, clGetKernelArgInfo, Kernel, Uint, Uint, size_t, void*, size_t*)                                      \
  ENTRY(Status, clGetKernelWorkGroupInfo, Kernel, Device, Uint, size_t, void*, size_t*)                              \
  ENTRY(Status, clSetKernelArg, Kernel, Uint, size_t, const void*)                                                   \
  ENTRY(Status, clReleaseKernel, Kernel)                                                                             \
  ENTRY(Status, clEnqueueNDRangeKernel, Queue, Kernel, Uint, const size_t*, const size_t*, const size_t*, Uint,      \
        const Event*, Event*)                                                                                        \
  ENTRY(Status, clEnqueueReadBuffer, Queue, Mem, Uint, size_t, size_t, void*, Uint, const Event*, Event*)            \
  ENTRY(Status, clEnqueueWriteBuffer, Queue, Mem, Uint, size_t, size_t, const void*, Uint, const Event*, Event*)     \
  ENTRY(void*, clEnqueueMapBuffer, Queue, Mem, Uint, Bits, size_t, size_t, Uint, const Event*, Event*, Status*)      \
  ENTRY(Status, clEnqueueUnmapMemObject, Queue, Mem, void*, Uint, const Event*, Event*)                              \
  ENTRY(Status, clFlush, Queue)                                                                                      \
  ENTRY(Status, clFinish, Queue)                                                                                     \
  ENTRY(Status, clWaitForEvents, Uint, const Event*)                                                                 \
  ENTRY(Status, clGetEventInfo, Event, Uint, size_t, void*, size_t*)                                                 \
  ENTRY(Status, clGetEventProfilingInfo, Event, Uint, size_t, void*, size_t*)                                        \
  ENTRY(Status, clReleaseEvent, Event)

#define KENAZ_DECLARE(Result, name, ...) inline Result(CL_CALL* name)(__VA_ARGS__) = nullptr;
KENAZ_OPENCL_ENTRIES(KENAZ_DECLARE)
#undef KENAZ_DECLARE

/**
 * Fills in the entry points from the first of `libraries` that has them all, or throws. An empty name stands for what
 * the process has loaded already. The caller serialises it.
 */
void load(const std::vector<std::string>& libraries);

/** A driver's refusal of one call. */
struct Error : std::runtime_error {
  Error(const char* call, Status status, const std::string& log = "")
      : std::runtime_error(log), call(call), status(status) {}
  const char* call;
  Status status;
};

inline void check(const char* call, Status status) {
  if (status != SUCCESS) throw Error(call, status);
}

template <typename Function, typename... Arguments>
auto create(const char* call, Function function, Arguments... arguments) {
  Status status = SUCCESS;
  auto created = function(arguments..., &status);
  check(call, status);
  return created;
}

template <typename Value, typename Function, typename... Arguments>
Value query(const char* call, Function function, Arguments... arguments) {
  Value value{};
  check(call, function(arguments..., sizeof value, &value, nullptr));
  return value;
}

template <typename Item, typename Function, typename... Arguments>
std::vector<Item> queryList(const char* call, Function function, Arguments... arguments) {
  size_t bytes = 0;
  check(call, function(arguments..., 0, nullptr, &bytes));
  // One more, so that text always ends and a list always has a first item.
  std::vector<Item> items(bytes / sizeof(Item) + 1);
  if (bytes > 0) check(call, function(arguments..., bytes, items.data(), nullptr));
  return items;
}

struct Release {
  void operator()(Context context) const { clReleaseContext(context); }
  void operator()(Queue queue) const { clReleaseCommandQueue(queue); }
  void operator()(Mem mem) const { clReleaseMemObject(mem); }
  void operator()(Program program) const { clReleaseProgram(program); }
  void operator()(Kernel kernel) const { clReleaseKernel(kernel); }
  void operator()(Event event) const { clReleaseEvent(event); }
};

template <typename Pointer>
using Owned = std::unique_ptr<std::remove_pointer_t<Pointer>, Release>;

}  // namespace kenaz::cl

// Each calls an entry point and throws `cl::Error` if it refuses.
#define CL_DO(name, ...) ::kenaz::cl::check(#name, ::kenaz::cl::name(__VA_ARGS__))
#define CL_CREATE(name, ...) ::kenaz::cl::create(#name, ::kenaz::cl::name, __VA_ARGS__)
#define CL_QUERY(Value, name, ...) ::kenaz::cl::query<Value>(#name, ::kenaz::cl::name, __VA_ARGS__)
#define CL_LIST(Item, name, ...) ::kenaz::cl::queryList<Item>(#name, ::kenaz::cl::name, __VA_ARGS__)
#define CL_TEXT(name, ...) std::string(CL_LIST(char, name, __VA_ARGS__).data())
