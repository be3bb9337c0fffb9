#include <dlfcn.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <unistd.h>
#ifdef __linux__
#include <link.h>
#include <pthread.h>
#include <sched.h>
#endif

#include <atomic>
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

Module moduleAt(uint64_t address) {
  Dl_info found;
  if (!dladdr(reinterpret_cast<void*>(address), &found)) throw std::runtime_error("an address is in no library");
  return {reinterpret_cast<uintptr_t>(found.dli_fbase), found.dli_fname};
}

#ifdef __linux__
LoadedImage::LoadedImage(std::string_view bytes) {
  // The loader takes a path that it has seen for the library that it found there, and descriptors are used again.
  // So each path also spells out a count, with a `/` or a `./` for each bit.
  static std::atomic<uint64_t> loads{0};
  std::string path = "/proc/self/fd/";
  for (uint64_t bits = ++loads; bits > 0; bits /= 2) path += bits % 2 ? "./" : "/";
  const int file = memfd_create("kenaz", MFD_CLOEXEC);
  if (file < 0) throw std::runtime_error("the system gave no file in memory");
  const bool isWritten = write(file, bytes.data(), bytes.size()) == static_cast<ssize_t>(bytes.size());
  if (isWritten) handle_ = dlopen((path + std::to_string(file)).c_str(), RTLD_NOW | RTLD_LOCAL);
  close(file);
  if (!handle_) throw std::runtime_error("the system did not load a library from memory");
  link_map* map = nullptr;
  dlinfo(handle_, RTLD_DI_LINKMAP, &map);
  base_ = map->l_addr;
}

int currentProcessor() { return sched_getcpu(); }

void keepOff(std::thread& thread, int processor) {
  cpu_set_t allowed;
  if (processor < 0 || processor >= CPU_SETSIZE || sched_getaffinity(0, sizeof allowed, &allowed) != 0) return;
  CPU_CLR(processor, &allowed);
  if (CPU_COUNT(&allowed) > 0) pthread_setaffinity_np(thread.native_handle(), sizeof allowed, &allowed);
}
#else
LoadedImage::LoadedImage(std::string_view) { throw std::runtime_error("this system loads no library from memory"); }

int currentProcessor() { return -1; }

void keepOff(std::thread&, int) {}
#endif

LoadedImage::~LoadedImage() { dlclose(handle_); }

void relax() {
#if defined(__x86_64__) || defined(__i386__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("yield");
#endif
}

void pinAddon() {
  Dl_info self;
  if (dladdr(&PAGE, &self)) dlopen(self.dli_fname, RTLD_NOW | RTLD_NODELETE);
}

void setDefaultEnvironment(const std::string& name, const std::string& value) {
  setenv(name.c_str(), value.c_str(), 0);
}

#if defined(__GLIBC__) && defined(RWF_NOWAIT)
bool readIfCached(int file, uint64_t position, char* target, size_t bytes) {
  const iovec memory{target, bytes};
  return preadv64v2(file, &memory, 1, static_cast<off64_t>(position), RWF_NOWAIT) == static_cast<ssize_t>(bytes);
}
#else
bool readIfCached(int, uint64_t, char*, size_t) { return false; }
#endif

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
