#include "kernel.h"

#include <algorithm>
#include <string_view>

#include "signals.h"

namespace kenaz {
namespace {

constexpr size_t CHECKSUM_BYTES = sizeof(uint64_t);

/** 64-bit FNV-1a. */
std::string checksumOf(std::string_view bytes) {
  uint64_t hash = 0xCBF29CE484222325;
  for (const unsigned char byte : bytes) hash = (hash ^ byte) * 0x100000001B3;
  return {reinterpret_cast<const char*>(&hash), sizeof hash};
}

/**
 * What `Kernel::binary` gives: a checksum of the rest, a letter for each parameter, a new line, and the driver's own
 * bytes. Drivers crash on a damaged binary or an argument of the wrong kind, and may not report kinds for a binary.
 */
struct Binary {
  std::string_view parameters, program;
};

Binary unpack(std::string_view bytes) {
  const auto rest = bytes.substr(std::min(bytes.size(), CHECKSUM_BYTES));
  const size_t split = rest.find('\n');
  if (split == rest.npos || bytes.substr(0, CHECKSUM_BYTES) != checksumOf(rest)) {
    throw cl::Error("clCreateProgramWithBinary", cl::INVALID_BINARY);
  }
  return {rest.substr(0, split), rest.substr(split + 1)};
}

cl::Program createProgram(const Context& context, Kernel::Form form, std::string_view code) {
  require(!code.empty(), "a program cannot be empty");
  const size_t length = code.size();
  const char* text = code.data();
  if (form == Kernel::Form::source) return CL_CREATE(clCreateProgramWithSource, context.shared.get(), 1u, &text, &length);
  const auto* bytes = reinterpret_cast<const unsigned char*>(text);
  return CL_CREATE(clCreateProgramWithBinary, context.shared.get(), 1u, &context.device.id, &length, &bytes, nullptr);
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
  const Binary saved = form == Form::binary ? unpack(code) : Binary{{}, code};
  SignalGuard guard;
  program.reset(createProgram(*context, form, saved.program));
  const std::string allOptions = options + " -cl-kernel-arg-info";
  const cl::Status status = cl::clBuildProgram(program.get(), 1, &device.id, allOptions.c_str(), nullptr, nullptr);
  if (status != cl::SUCCESS) throw cl::Error("clBuildProgram", status, buildLog(program.get(), device));
  kernel.reset(CL_CREATE(clCreateKernel, program.get(), name.c_str()));
  maxGroupSize = CL_QUERY(size_t, clGetKernelWorkGroupInfo, kernel.get(), device.id, cl::KERNEL_WORK_GROUP_SIZE);
  localBytes = CL_QUERY(uint64_t, clGetKernelWorkGroupInfo, kernel.get(), device.id, cl::KERNEL_LOCAL_MEM_SIZE);
  const auto count = CL_QUERY(cl::Uint, clGetKernelInfo, kernel.get(), cl::KERNEL_NUM_ARGS);
  require(form == Form::source || saved.parameters.size() == count, "the binary is of another kernel");
  for (cl::Uint at = 0; at < count; at++) {
    parameters.push_back(form == Form::source ? parameterOf(kernel.get(), at) : Parameter{saved.parameters[at]});
  }
}

std::string Kernel::binary() const {
  SignalGuard guard;
  std::string bytes(CL_QUERY(size_t, clGetProgramInfo, program.get(), cl::PROGRAM_BINARY_SIZES), '\0');
  if (bytes.empty()) throw cl::Error("clGetProgramInfo", cl::INVALID_BINARY);
  char* target = bytes.data();
  CL_DO(clGetProgramInfo, program.get(), cl::PROGRAM_BINARIES, sizeof target, &target, nullptr);
  std::string contents;
  for (const Parameter parameter : parameters) contents += static_cast<char>(parameter);
  contents += '\n' + bytes;
  return checksumOf(contents) + contents;
}

}  // namespace kenaz
