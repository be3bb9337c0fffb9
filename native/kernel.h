#pragma once

#include <atomic>

#include "device.h"

namespace kenaz {

/** A built program and its one kernel. */
struct Kernel : Resource {
  enum class Form { source, binary };
  enum class Parameter : char { unknown = '?', buffer = 'b', scalar = 's' };

  Kernel(std::shared_ptr<Context> context, Form form, const std::string& code, const std::string& name,
         const std::string& options);

  /** What `Form::binary` takes. */
  std::string binary() const;

  const std::shared_ptr<Context> context;
  cl::Owned<cl::Program> program;
  cl::Owned<cl::Kernel> kernel;
  size_t maxGroupSize;
  uint64_t localBytes;
  std::vector<Parameter> parameters;
  /** Some drivers finish compiling at the first launch. */
  std::atomic<bool> launched = false;
};

}  // namespace kenaz
