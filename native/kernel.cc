#include "kernel.h"

#include <algorithm>
#include <sstream>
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
 * What `Program::binary` gives: a checksum of the rest, a line of `name:signature` words, and the driver's own
 * bytes. Drivers crash on a damaged binary or an argument of the wrong kind, and may not report kinds for a binary.
 */
struct Binary {
  std::string_view signatures, program;
};

Binary unpack(std::string_view bytes) {
  const auto rest = bytes.substr(std::min(bytes.size(), CHECKSUM_BYTES));
  const size_t split = rest.find('\n');
  if (split == rest.npos || bytes.substr(0, CHECKSUM_BYTES) != checksumOf(rest)) {
    throw cl::Error("clCreateProgramWithBinary", cl::INVALID_BINARY);
  }
  return {rest.substr(0, split), rest.substr(split + 1)};
}

cl::Program createProgram(const Context& context, Program::Form form, std::string_view code) {
  require(!code.empty(), "a program cannot be empty");
  const size_t length = code.size();
  const char* text = code.data();
  if (form == Program::Form::source) return CL_CREATE(clCreateProgramWithSource, context.shared.get(), 1u, &text, &length);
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

Program::Program(std::shared_ptr<Context> owner, Form form, const std::string& code, const std::string& options)
    : context(std::move(owner)), form(form) {
  const Device& device = context->device;
  const Binary saved = form == Form::binary ? unpack(code) : Binary{{}, code};
  std::istringstream words{std::string(saved.signatures)};
  for (std::string name; std::getline(words, name, ':');) std::getline(words, signatures[name], ' ');
  program.reset(createProgram(*context, form, saved.program));
  const std::string allOptions = options + " -cl-kernel-arg-info";
  const cl::Status status = cl::clBuildProgram(program.get(), 1, &device.id, allOptions.c_str(), nullptr, nullptr);
  if (status != cl::SUCCESS) throw cl::Error("clBuildProgram", status, buildLog(program.get(), device));
}

std::string Program::binary() const {
  SignalGuard guard;
  std::string bytes(CL_QUERY(size_t, clGetProgramInfo, program.get(), cl::PROGRAM_BINARY_SIZES), '\0');
  if (bytes.empty()) throw cl::Error("clGetProgramInfo", cl::INVALID_BINARY);
  char* target = bytes.data();
  CL_DO(clGetProgramInfo, program.get(), cl::PROGRAM_BINARIES, sizeof target, &target, nullptr);
  std::string contents;
  for (const auto& [name, signature] : signatures) contents += name + ':' + signature + ' ';
  contents += '\n' + bytes;
  return checksumOf(contents) + contents;
}

Kernel::Kernel(std::shared_ptr<Program> owner, const std::string& name)
    : context(owner->context), program(std::move(owner)) {
  const Device& device = context->device;
  kernel.reset(CL_CREATE(clCreateKernel, program->program.get(), name.c_str()));
  maxGroupSize = CL_QUERY(size_t, clGetKernelWorkGroupInfo, kernel.get(), device.id, cl::KERNEL_WORK_GROUP_SIZE);
  localBytes = CL_QUERY(uint64_t, clGetKernelWorkGroupInfo, kernel.get(), device.id, cl::KERNEL_LOCAL_MEM_SIZE);
  const auto count = CL_QUERY(cl::Uint, clGetKernelInfo, kernel.get(), cl::KERNEL_NUM_ARGS);
  std::string& signature = program->signatures[name];
  if (program->form == Program::Form::source) {
    signature.clear();
    for (cl::Uint at = 0; at < count; at++) signature += static_cast<char>(parameterOf(kernel.get(), at));
  }
  require(signature.size() == count, "the binary is of another kernel");
  for (const char letter : signature) parameters.push_back(Parameter{letter});
}

std::vector<std::shared_ptr<Kernel>> buildKernels(std::shared_ptr<Context> context, Program::Form form,
                                                  const std::string& code, const std::vector<std::string>& names,
                                                  const std::string& options) {
  SignalGuard guard;
  const auto program = std::make_shared<Program>(std::move(context), form, code, options);
  std::vector<std::shared_ptr<Kernel>> kernels;
  for (const std::string& name : names) kernels.push_back(std::make_shared<Kernel>(program, name));
  return kernels;
}

}  // namespace kenaz
