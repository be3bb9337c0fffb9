// A CPU driver that compiles for the host, as PoCL does, makes a shared library of each kernel. A copy of one can be
// loaded and called without the driver. src/backend-opencl/libraries.ts says what the source must look like.
#pragma once

#include "crew.h"
#include "device.h"
#include "system.h"

namespace kenaz {

struct LibraryImage {
  std::string bytes;
  /** Of each function, from the address at which the library is loaded. */
  std::vector<size_t> offsets;
};

/** The kernel `locate` of `source` must write the addresses of `count` functions. */
LibraryImage compileLibrary(std::shared_ptr<Context> context, const std::string& source, size_t count,
                            const std::string& options);

/** A kernel that is called rather than launched. It keeps its library loaded. */
struct Function : Resource {
  Function(std::shared_ptr<system::LoadedImage> library, size_t offset, size_t localBytes);

  const std::shared_ptr<system::LoadedImage> library;
  const GroupFunction entry;
  const size_t localBytes;
};

}  // namespace kenaz
