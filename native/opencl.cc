#include "opencl.h"

#include "system.h"

namespace kenaz::cl {
namespace {

template <typename Function>
void bind(Function& entry, void* library, const char* name) {
  if (system::bind(entry, library, name)) return;
  throw std::runtime_error(std::string("it lacks ") + name + ", which OpenCL 1.2 has");
}

}  // namespace

void load(const std::vector<std::string>& libraries) {
  std::string firstProblem;
  for (const auto& path : libraries) {
    try {
      void* library = path.empty() ? system::openProcess() : system::openLibrary(path);
#define KENAZ_BIND(Result, name, ...) bind(name, library, #name);
      KENAZ_OPENCL_ENTRIES(KENAZ_BIND)
#undef KENAZ_BIND
      return;
    } catch (const std::runtime_error& error) {
      if (firstProblem.empty() && !path.empty()) firstProblem = error.what();
    }
  }
  throw std::runtime_error(firstProblem);
}

}  // namespace kenaz::cl
