#include <dlfcn.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <stdexcept>

#include "system.h"

namespace kenaz::system {
namespace {

constexpr size_t HUGE_PAGE = size_t{2} << 20;
/** From this size on, memory comes straight from the kernel and goes straight back. */
constexpr size_t MAPPED_FROM = size_t{128} << 10;
const size_t PAGE = static_cast<size_t>(sysconf(_SC_PAGESIZE));

uintptr_t roundUp(uintptr_t value, size_t step) { return (value + step - 1) / step * step; }

}  // namespace

void* openLibrary(const std::string& path) {
  if (void* library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL)) return library;
  const char* problem = dlerror();
  throw std::runtime_error(problem ? problem : path);
}

void* openProcess() { return dlopen(nullptr, RTLD_NOW); }

void* findSymbol(void* library, const char* name) { return dlsym(library, name); }

void pinAddon() {
  Dl_info self;
  if (dladdr(&PAGE, &self)) dlopen(self.dli_fname, RTLD_NOW | RTLD_NODELETE);
}

void setDefaultEnvironment(const std::string& name, const std::string& value) {
  setenv(name.c_str(), value.c_str(), 0);
}

void* allocatePages(size_t bytes) {
  if (bytes < MAPPED_FROM) {
    void* pages = nullptr;
    return posix_memalign(&pages, 4096, bytes) == 0 ? pages : nullptr;
  }
  const size_t length = roundUp(bytes, PAGE);
  const size_t slack = bytes >= HUGE_PAGE ? HUGE_PAGE : 0;
  void* mapping = mmap(nullptr, length + slack, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
  if (mapping == MAP_FAILED) return nullptr;
  if (slack == 0) return mapping;
  // Only an aligned range can be a huge page.
  const auto address = reinterpret_cast<uintptr_t>(mapping);
  const size_t before = roundUp(address, HUGE_PAGE) - address;
  char* pages = static_cast<char*>(mapping) + before;
  if (before > 0) munmap(mapping, before);
  munmap(pages + length, slack - before);
  adviseHugePages(pages, length);
  return pages;
}

void freePages(void* pages, size_t bytes) {
  if (bytes < MAPPED_FROM) free(pages);
  else munmap(pages, bytes);
}

void discardPages(void* pages, size_t bytes) {
  if (bytes >= MAPPED_FROM) madvise(pages, bytes, MADV_DONTNEED);
}

void adviseHugePages([[maybe_unused]] void* start, [[maybe_unused]] size_t bytes) {
#ifdef MADV_HUGEPAGE
  const auto address = reinterpret_cast<uintptr_t>(start);
  const uintptr_t first = roundUp(address, PAGE), end = (address + bytes) / PAGE * PAGE;
  if (end >= first + HUGE_PAGE) madvise(reinterpret_cast<void*>(first), end - first, MADV_HUGEPAGE);
#endif
}

}  // namespace kenaz::system
