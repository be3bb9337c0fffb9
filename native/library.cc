#include "library.h"

#include <fstream>
#include <iterator>

#include "kernel.h"
#include "memory.h"
#include "signals.h"

namespace kenaz {
namespace {

constexpr size_t MOST_FUNCTIONS = 1024;

std::vector<uint64_t> locate(const Kernel& kernel, size_t count) {
  std::vector<uint64_t> addresses(count);
  const size_t bytes = count * sizeof(uint64_t), one = 1;
  const Buffer buffer(kernel.context, bytes, nullptr);
  const cl::Mem mem = buffer.mem.get();
  Batch batch(*kernel.context);
  CL_DO(clEnqueueWriteBuffer, batch.queue(), mem, 0, 0, bytes, addresses.data(), 0, nullptr, batch.event());
  CL_DO(clSetKernelArg, kernel.kernel.get(), 0, sizeof mem, &mem);
  CL_DO(clEnqueueNDRangeKernel, batch.queue(), kernel.kernel.get(), 1, nullptr, &one, &one, 0, nullptr, batch.event());
  CL_DO(clEnqueueReadBuffer, batch.queue(), mem, 0, 0, bytes, addresses.data(), 0, nullptr, batch.event());
  batch.finish();
  return addresses;
}

}  // namespace

LibraryImage compileLibrary(std::shared_ptr<Context> context, const std::string& source, size_t count,
                            const std::string& options) {
  require(count > 0 && count <= MOST_FUNCTIONS, "a library has too few or too many functions");
  SignalGuard guard;
  const Kernel kernel(std::make_shared<Program>(std::move(context), Program::Form::source, source, options), "locate");
  require(kernel.parameters == std::vector{Kernel::Parameter::buffer}, "locate takes one buffer");
  const std::vector<uint64_t> addresses = locate(kernel, count);
  const system::Module module = system::moduleAt(addresses[0]);
  LibraryImage image;
  for (const uint64_t address : addresses) {
    require(system::moduleAt(address).base == module.base, "the functions are in several libraries");
    image.offsets.push_back(static_cast<size_t>(address - module.base));
  }
  std::ifstream file(module.path, std::ios::binary);
  image.bytes.assign(std::istreambuf_iterator<char>(file), {});
  require(!image.bytes.empty(), "the driver's library cannot be read");
  return image;
}

Function::Function(std::shared_ptr<system::LoadedImage> owner, size_t offset, size_t bytes)
    : library(std::move(owner)), entry(reinterpret_cast<GroupFunction>(library->base() + offset)), localBytes(bytes) {
  require(system::moduleAt(library->base() + offset).base == library->base(), "a function is outside its library");
}

}  // namespace kenaz
