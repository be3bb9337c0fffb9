#include "kernel.h"

#include "signals.h"

namespace kenaz {
namespace {

cl::Program createProgram(const Device& device, Kernel::Form form, const std::string& code) {
  require(!code.empty(), "a program cannot be empty");
  const size_t length = code.size();
  const char* text = code.c_str();
  if (form == Kernel::Form::source) return CL_CREATE(clCreateProgramWithSource, device.context, 1u, &text, &length);
  const auto* bytes = reinterpret_cast<const unsigned char*>(text);
  return CL_CREATE(clCreateProgramWithBinary, device.context, 1u, &device.id, &length, &bytes, nullptr);
}

std::string buildLog(cl::Program program, const Device& device) {
  try {
    return CL_TEXT(clGetProgramBuildInfo, program, device.id, cl::PROGRAM_BUILD_LOG);
  } catch (const cl::Error&) {
    return "";
  }
}

Kernel::Parameter parameterOf(cl::Kernel kernel, cl::Uint position) {
  cl::Uint space = 0;
  const auto status = cl::clGetKernelArgInfo(kernel, position, cl::KERNEL_ARG_ADDRESS_QUALIFIER, sizeof space, &space, nullptr);
  if (status != cl::SUCCESS) return Kernel::Parameter::unknown;
  return space == cl::KERNEL_ARG_ADDRESS_PRIVATE ? Kernel::Parameter::scalar : Kernel::Parameter::buffer;
}

}  // namespace

Kernel::Kernel(std::shared_ptr<Context> owner, Form form, const std::string& code, const std::string& name,
               const std::string& options)
    : context(std::move(owner)) {
  const Device& device = context->device;
  SignalGuard guard;
  program.reset(createProgram(device, form, code));
  const std::string allOptions = options + " -cl-kernel-arg-info";
  const cl::Status status = cl::clBuildProgram(program.get(), 1, &device.id, allOptions.c_str(), nullptr, nullptr);
  if (status != cl::SUCCESS) throw cl::Error("clBuildProgram", status, buildLog(program.get(), device));
  kernel.reset(CL_CREATE(clCreateKernel, program.get(), name.c_str()));
  maxGroupSize = CL_QUERY(size_t, clGetKernelWorkGroupInfo, kernel.get(), device.id, cl::KERNEL_WORK_GROUP_SIZE);
  localBytes = CL_QUERY(uint64_t, clGetKernelWorkGroupInfo, kernel.get(), device.id, cl::KERNEL_LOCAL_MEM_SIZE);
  parameters.resize(CL_QUERY(cl::Uint, clGetKernelInfo, kernel.get(), cl::KERNEL_NUM_ARGS), Parameter::unknown);
  // Drivers need not keep this in a binary.
  if (form == Form::binary) return;
  for (cl::Uint position = 0; position < parameters.size(); position++) {
    parameters[position] = parameterOf(kernel.get(), position);
  }
}

std::string Kernel::binary() const {
  SignalGuard guard;
  std::string bytes(CL_QUERY(size_t, clGetProgramInfo, program.get(), cl::PROGRAM_BINARY_SIZES), '\0');
  if (bytes.empty()) throw cl::Error("clGetProgramInfo", cl::INVALID_BINARY);
  char* target = bytes.data();
  CL_DO(clGetProgramInfo, program.get(), cl::PROGRAM_BINARIES, sizeof target, &target, nullptr);
  return bytes;
}

}  // namespace kenaz
