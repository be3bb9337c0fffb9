#include <malloc.h>
#include <windows.h>

#include <cstdlib>
#include <stdexcept>

#include "system.h"

namespace kenaz::system {
namespace {

/** From this size on, memory comes straight from the kernel and goes straight back. */
const size_t MAPPED_FROM = size_t{128} << 10;

std::wstring widen(const std::string& text) {
  std::wstring wide(text.size(), L'\0');
  const int length = static_cast<int>(text.size());
  wide.resize(MultiByteToWideChar(CP_UTF8, 0, text.data(), length, wide.data(), length));
  return wide;
}

}  // namespace

void* openLibrary(const std::string& path) {
  // These folders leave out the current one, from which anyone could supply a library.
  if (HMODULE library = LoadLibraryExW(widen(path).c_str(), nullptr, LOAD_LIBRARY_SEARCH_DEFAULT_DIRS)) return library;
  throw std::runtime_error(path + ": Windows error " + std::to_string(GetLastError()));
}

void* openProcess() { return GetModuleHandleW(nullptr); }

void* findSymbol(void* library, const char* name) {
  return reinterpret_cast<void*>(GetProcAddress(static_cast<HMODULE>(library), name));
}

Module moduleAt(uint64_t) { throw std::runtime_error("this system loads no library from memory"); }

LoadedImage::LoadedImage(std::string_view) { throw std::runtime_error("this system loads no library from memory"); }

LoadedImage::~LoadedImage() = default;

void relax() { YieldProcessor(); }

int currentProcessor() { return -1; }

void keepOff(std::thread&, int) {}

void pinAddon() {
  HMODULE self;
  GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN,
                     reinterpret_cast<LPCWSTR>(&MAPPED_FROM), &self);
}

void setDefaultEnvironment(const std::string& name, const std::string& value) {
  const std::wstring wideName = widen(name);
  if (GetEnvironmentVariableW(wideName.c_str(), nullptr, 0) == 0) _wputenv_s(wideName.c_str(), widen(value).c_str());
}

bool readIfCached(int, uint64_t, char*, size_t) { return false; }

void* allocatePages(size_t bytes) {
  if (bytes < MAPPED_FROM) return _aligned_malloc(bytes, 4096);
  return VirtualAlloc(nullptr, bytes, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE);
}

void freePages(void* pages, size_t bytes) {
  if (bytes < MAPPED_FROM) _aligned_free(pages);
  else VirtualFree(pages, 0, MEM_RELEASE);
}

void discardPages(void* pages, size_t bytes) {
  if (bytes >= MAPPED_FROM) VirtualAlloc(pages, bytes, MEM_RESET, PAGE_READWRITE);
}

// Large pages on Windows need a privilege that programs seldom have.
void adviseHugePages(void*, size_t) {}

}  // namespace kenaz::system
