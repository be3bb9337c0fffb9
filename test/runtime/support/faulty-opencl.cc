// An OpenCL library that passes each call on to the system's loader, but for the faults that the environment asks for.
// It is linked to the loader, which so supplies every entry point that is not here. Variables are read at each call.
//
//   FAIL_<call>="STATUS TIMES"  That call gives STATUS the next TIMES times. TIMES counts down in the variable.
//   FAIL_command="STATUS TIMES" A command that was accepted ends with STATUS.
//   BUILD_LOG=TEXT              The log of a failed build.
//   KERNEL_GROUP=N              Each kernel says that its largest group is N.
//   REFUSE_GROUPS_OVER=N        Larger launches give CL_OUT_OF_RESOURCES.
//   REFUSE_LOCAL_OVER=N         So do those of kernels with more local memory.
//   REFUSE_HELD_OVER=N          So do all launches while buffers take more than N bytes, as on Intel's driver.
//   CREATE_LOCAL_OVER=N         clCreateKernel gives CL_INVALID_KERNEL for more local memory, as on Apple's.
//   WATCHDOG_GROUPS=N           A launch of more groups loses its context, in which all later commands fail.
//   LOST_STATUS=STATUS          How they fail. The default is CL_OUT_OF_RESOURCES.
//   LAUNCH_MS=N                 Each launch with no offset takes this much longer.
//   DEVICE_MEMORY=N             The device says that it has N bytes.
//   PLATFORM_VERSION=TEXT       The platform's version.
//   SKIP_GROUPS_OF=N            Launches with groups of this size do nothing, and report success.
//   POSE=discrete|integrated    Oclgrind's device poses as a GPU of that kind, which has no f64.
//   POSE=apple|fpga             It poses as Apple Silicon, with its clock, or as Intel's FPGA emulator.
//   POSER=list|build|result|crash  How that GPU is broken.
//   EXTENSIONS=TEXT             The extensions of that GPU.
//   KERNEL_PROLOGUE=TEXT        Goes at the start of the body of each kernel.
//   CALL_LOG=PATH               Gets a line of JSON for each call that a test may want to count.
#include <dlfcn.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>
#include <set>
#include <string>

#include "../../../native/opencl.h"

namespace cl = kenaz::cl;
using cl::Status;
using cl::Uint;

#define REAL(name) reinterpret_cast<decltype(cl::name)>(real(#name))

namespace {

constexpr Status BUILD_PROGRAM_FAILURE = -11, INVALID_KERNEL = -48;
constexpr Uint QUEUE_CONTEXT = 0x1090, QUEUE_DEVICE = 0x1091;
constexpr cl::Bits TYPE_GPU = 4, TYPE_ACCELERATOR = 8;

std::mutex guard;
/** The host memory under each buffer. */
std::map<cl::Mem, void*> hosts;
/** The size of each buffer that is not pinned, and their sum. */
std::map<cl::Mem, size_t> sizes;
size_t held = 0;
std::set<cl::Context> lost;
/** The device of this thread's last build. */
thread_local cl::Device built;

void* real(const char* name) { return dlsym(RTLD_NEXT, name); }

bool is(const char* variable, const char* value) { return getenv(variable) && !strcmp(getenv(variable), value); }

size_t number(const char* variable, size_t otherwise) { return getenv(variable) ? atol(getenv(variable)) : otherwise; }

Status fault(const std::string& call, cl::Context context = nullptr) {
  std::lock_guard lock(guard);
  if (lost.count(context)) return number("LOST_STATUS", cl::OUT_OF_RESOURCES);
  const std::string variable = "FAIL_" + call;
  const char* text = getenv(variable.c_str());
  int status, times;
  if (!text || sscanf(text, "%d %d", &status, &times) != 2 || times == 0) return cl::SUCCESS;
  setenv(variable.c_str(), (std::to_string(status) + " " + std::to_string(times - 1)).c_str(), 1);
  return status;
}

void note(const char* call, uintptr_t value) {
  if (FILE* log = getenv("CALL_LOG") ? fopen(getenv("CALL_LOG"), "a") : nullptr) {
    fprintf(log, "[\"%s\", %zu]\n", call, value);
    fclose(log);
  }
}

template <typename Id, typename Query>
bool poses(Query query, Id id, Uint name) {
  char text[256] = "";
  query(id, name, sizeof text, text, nullptr);
  return getenv("POSE") && strstr(text, "Oclgrind");
}

bool poses(cl::Device device) { return poses(REAL(clGetDeviceInfo), device, cl::DEVICE_NAME); }
bool poses(cl::Platform platform) { return poses(REAL(clGetPlatformInfo), platform, cl::PLATFORM_NAME); }

template <typename Value>
Value propertyOf(cl::Queue queue, Uint name) {
  Value value;
  using Query = Status (*)(cl::Queue, Uint, size_t, void*, size_t*);
  reinterpret_cast<Query>(real("clGetCommandQueueInfo"))(queue, name, sizeof value, &value, nullptr);
  return value;
}

cl::Context contextOf(cl::Queue queue) { return propertyOf<cl::Context>(queue, QUEUE_CONTEXT); }

uint64_t localBytesOf(cl::Kernel kernel, cl::Device device) {
  uint64_t bytes = 0;
  REAL(clGetKernelWorkGroupInfo)(kernel, device, cl::KERNEL_LOCAL_MEM_SIZE, sizeof bytes, &bytes, nullptr);
  return bytes;
}

/** Where a query wants its answer. */
struct Reply {
  void* out;
  size_t* size;

  Status bytes(const void* data, size_t count) const {
    if (out) memcpy(out, data, count);
    if (size) *size = count;
    return cl::SUCCESS;
  }
  Status text(const char* value) const { return bytes(value, strlen(value) + 1); }
  template <typename Value>
  Status value(Value value) const {
    return bytes(&value, sizeof value);
  }
};

}  // namespace

extern "C" {

Status clGetPlatformInfo(cl::Platform platform, Uint name, size_t room, void* out, size_t* size) {
  if (name == cl::PLATFORM_NAME && poses(platform)) return Reply{out, size}.text(is("POSE", "apple") ? "Apple" : "Posed");
  if (name == cl::PLATFORM_VERSION && getenv("PLATFORM_VERSION")) return Reply{out, size}.text(getenv("PLATFORM_VERSION"));
  return REAL(clGetPlatformInfo)(platform, name, room, out, size);
}

Status clGetDeviceIDs(cl::Platform platform, cl::Bits type, Uint room, cl::Device* ids, Uint* count) {
  if (is("POSER", "list") && poses(platform)) return cl::OUT_OF_HOST_MEMORY;
  if (is("POSER", "crash") && poses(platform)) raise(SIGKILL);
  return REAL(clGetDeviceIDs)(platform, type, room, ids, count);
}

Status clGetDeviceInfo(cl::Device device, Uint name, size_t room, void* out, size_t* size) {
  const Reply reply{out, size};
  if (name == cl::DEVICE_GLOBAL_MEM_SIZE && getenv("DEVICE_MEMORY")) return reply.value(number("DEVICE_MEMORY", 0));
  if (poses(device)) {
    if (name == cl::DEVICE_NAME && is("POSE", "apple")) return reply.text("Apple M1");
    if (name == cl::DEVICE_NAME && is("POSE", "fpga")) return reply.text("Intel(R) FPGA Emulation Device");
    if (name == cl::DEVICE_TYPE && is("POSE", "fpga")) return reply.value(TYPE_ACCELERATOR);
    if (name == cl::DEVICE_NAME) return reply.text("  Posed GPU ");
    if (name == cl::DEVICE_TYPE) return reply.value(TYPE_GPU);
    if (name == cl::DEVICE_HOST_UNIFIED_MEMORY) return reply.value<Uint>(is("POSE", "integrated"));
    if (name == cl::DEVICE_EXTENSIONS && getenv("EXTENSIONS")) return reply.text(getenv("EXTENSIONS"));
    if (name == cl::DEVICE_EXTENSIONS) return reply.text("cl_khr_byte_addressable_store");
  }
  return REAL(clGetDeviceInfo)(device, name, room, out, size);
}

cl::Context clCreateContext(const intptr_t* properties, Uint count, const cl::Device* ids, void*, void*,
                            Status* status) {
  if ((*status = fault("clCreateContext"))) return nullptr;
  note("context", 1);
  return REAL(clCreateContext)(properties, count, ids, nullptr, nullptr, status);
}

Status clReleaseContext(cl::Context context) {
  note("context", 0);
  std::lock_guard lock(guard);
  lost.erase(context);
  return REAL(clReleaseContext)(context);
}

cl::Mem clCreateBuffer(cl::Context context, cl::Bits flags, size_t bytes, void* host, Status* status) {
  if ((*status = fault("clCreateBuffer", context))) return nullptr;
  if (flags & cl::MEM_ALLOC_HOST_PTR) note("pin", bytes);
  const cl::Mem mem = REAL(clCreateBuffer)(context, flags, bytes, host, status);
  std::lock_guard lock(guard);
  hosts[mem] = host;
  if (mem && !(flags & cl::MEM_ALLOC_HOST_PTR)) note("held", held += sizes[mem] = bytes);
  return mem;
}

Status clReleaseMemObject(cl::Mem mem) {
  {
    std::lock_guard lock(guard);
    held -= sizes[mem];
    sizes.erase(mem);
  }
  return REAL(clReleaseMemObject)(mem);
}

cl::Program clCreateProgramWithSource(cl::Context context, Uint count, const char** texts, const size_t* lengths,
                                      Status* status) {
  note("source", lengths[0]);
  const char* prologue = getenv("KERNEL_PROLOGUE");
  if (!prologue) return REAL(clCreateProgramWithSource)(context, count, texts, lengths, status);
  std::string source(texts[0], lengths[0]);
  for (size_t at = 0; (at = source.find("kernel void", at)) != std::string::npos;) {
    at = source.find("{\n", at) + 2;
    source.insert(at, prologue);
  }
  const char* text = source.c_str();
  return REAL(clCreateProgramWithSource)(context, 1, &text, nullptr, status);
}

Status clBuildProgram(cl::Program program, Uint count, const cl::Device* ids, const char* options, void*, void*) {
  if (is("POSER", "build") && poses(ids[0])) return BUILD_PROGRAM_FAILURE;
  if (const Status status = fault("clBuildProgram")) return status;
  built = ids[0];
  return REAL(clBuildProgram)(program, count, ids, options, nullptr, nullptr);
}

Status clGetProgramBuildInfo(cl::Program program, cl::Device device, Uint name, size_t room, void* out, size_t* size) {
  if (getenv("BUILD_LOG")) return Reply{out, size}.text(getenv("BUILD_LOG"));
  return REAL(clGetProgramBuildInfo)(program, device, name, room, out, size);
}

cl::Kernel clCreateKernel(cl::Program program, const char* name, Status* status) {
  const cl::Kernel kernel = REAL(clCreateKernel)(program, name, status);
  if (!kernel || !getenv("CREATE_LOCAL_OVER") || localBytesOf(kernel, built) <= number("CREATE_LOCAL_OVER", 0)) {
    return kernel;
  }
  REAL(clReleaseKernel)(kernel);
  *status = INVALID_KERNEL;
  return nullptr;
}

Status clGetKernelWorkGroupInfo(cl::Kernel kernel, cl::Device device, Uint name, size_t room, void* out, size_t* size) {
  const size_t largest = number("KERNEL_GROUP", 0);
  if (largest && name == cl::KERNEL_WORK_GROUP_SIZE) return Reply{out, size}.value(largest);
  return REAL(clGetKernelWorkGroupInfo)(kernel, device, name, room, out, size);
}

Status clSetKernelArg(cl::Kernel kernel, Uint position, size_t bytes, const void* value) {
  cl::Mem mem = nullptr;
  if (bytes == sizeof mem) memcpy(&mem, value, bytes);
  std::lock_guard lock(guard);
  if (hosts.count(mem)) note("argument", reinterpret_cast<uintptr_t>(hosts[mem]));
  return REAL(clSetKernelArg)(kernel, position, bytes, value);
}

Status clEnqueueNDRangeKernel(cl::Queue queue, cl::Kernel kernel, Uint rank, const size_t* offset, const size_t* global,
                              const size_t* local, Uint, const cl::Event*, cl::Event* event) {
  const size_t groups = global[0] / local[0];
  if (groups > number("WATCHDOG_GROUPS", SIZE_MAX)) {
    std::lock_guard lock(guard);
    lost.insert(contextOf(queue));
  }
  if (const Status status = fault("clEnqueueNDRangeKernel", contextOf(queue))) return status;
  const auto device = propertyOf<cl::Device>(queue, QUEUE_DEVICE);
  if (local[0] > number("REFUSE_GROUPS_OVER", SIZE_MAX)) return cl::OUT_OF_RESOURCES;
  if (localBytesOf(kernel, device) > number("REFUSE_LOCAL_OVER", SIZE_MAX)) return cl::OUT_OF_RESOURCES;
  if (held > number("REFUSE_HELD_OVER", SIZE_MAX)) return cl::OUT_OF_RESOURCES;
  note("groups", groups);
  note("offset", offset ? offset[0] : 0);
  if (!offset && getenv("LAUNCH_MS")) usleep(1000 * number("LAUNCH_MS", 0));
  if (local[0] == number("SKIP_GROUPS_OF", 0) || (is("POSER", "result") && poses(device))) {
    using Marker = Status (*)(cl::Queue, Uint, const cl::Event*, cl::Event*);
    return reinterpret_cast<Marker>(real("clEnqueueMarkerWithWaitList"))(queue, 0, nullptr, event);
  }
  note("launch", local[0]);
  return REAL(clEnqueueNDRangeKernel)(queue, kernel, rank, offset, global, local, 0, nullptr, event);
}

Status clFlush(cl::Queue queue) {
  note("flush", 0);
  return REAL(clFlush)(queue);
}

Status clGetEventProfilingInfo(cl::Event event, Uint name, size_t room, void* out, size_t* size) {
  uint64_t ns = 0;
  if (const Status status = REAL(clGetEventProfilingInfo)(event, name, room, &ns, size)) return status;
  // The log's readers have only 53 bits.
  if (name != cl::PROFILING_COMMAND_QUEUED) note("time", ns % (uint64_t{1} << 50));
  return Reply{out, size}.value(is("POSE", "apple") ? ns / 125 * 3 : ns);
}

Status clGetEventInfo(cl::Event event, Uint name, size_t room, void* out, size_t* size) {
  if (const Status status = fault("command")) return Reply{out, size}.value(status);
  return REAL(clGetEventInfo)(event, name, room, out, size);
}

Status clEnqueueReadBuffer(cl::Queue queue, cl::Mem mem, Uint blocking, size_t offset, size_t bytes, void* to, Uint,
                           const cl::Event*, cl::Event* event) {
  if (const Status status = fault("clEnqueueReadBuffer", contextOf(queue))) return status;
  note("read", bytes);
  return REAL(clEnqueueReadBuffer)(queue, mem, blocking, offset, bytes, to, 0, nullptr, event);
}

Status clEnqueueWriteBuffer(cl::Queue queue, cl::Mem mem, Uint blocking, size_t offset, size_t bytes, const void* from,
                            Uint, const cl::Event*, cl::Event* event) {
  if (const Status status = fault("clEnqueueWriteBuffer", contextOf(queue))) return status;
  note("write", bytes);
  return REAL(clEnqueueWriteBuffer)(queue, mem, blocking, offset, bytes, from, 0, nullptr, event);
}

void* clEnqueueMapBuffer(cl::Queue queue, cl::Mem mem, Uint blocking, cl::Bits access, size_t offset, size_t bytes, Uint,
                         const cl::Event*, cl::Event* event, Status* status) {
  if ((*status = fault("clEnqueueMapBuffer", contextOf(queue)))) return nullptr;
  void* mapping = REAL(clEnqueueMapBuffer)(queue, mem, blocking, access, offset, bytes, 0, nullptr, event, status);
  note("map", reinterpret_cast<uintptr_t>(mapping));
  return mapping;
}

}  // extern "C"
