#pragma once

#include <atomic>
#include <map>

#include "device.h"

namespace kenaz {

/** A built program. Its kernels keep it alive. */
struct Program {
  enum class Form { source, binary };

  Program(std::shared_ptr<Context> context, Form form, const std::string& code, const std::string& options);

  /** What `Form::binary` takes. */
  std::string binary() const;

  const std::shared_ptr<Context> context;
  const Form form;
  cl::Owned<cl::Program> program;
  /** A `Kernel::Parameter` for each parameter, by the name of each kernel that was made from the source. */
  std::map<std::string, std::string> signatures;
};

struct Kernel : Resource {
  enum class Parameter : char { unknown = '?', buffer = 'b', scalar = 's' };

  Kernel(std::shared_ptr<Program> program, const std::string& name);

  const std::shared_ptr<Context> context;
  const std::shared_ptr<Program> program;
  cl::Owned<cl::Kernel> kernel;
  size_t maxGroupSize;
  uint64_t localBytes;
  std::vector<Parameter> parameters;
  /** Some drivers finish compiling at the first launch. These say whether a run has guarded that, and timed it. */
  std::atomic<bool> launched = false, timed = false;
};

/** Builds one program, and makes the kernels of it that are named. */
std::vector<std::shared_ptr<Kernel>> buildKernels(std::shared_ptr<Context> context, Program::Form form,
                                                  const std::string& code, const std::vector<std::string>& names,
                                                  const std::string& options);

}  // namespace kenaz
