// Everything that differs between Linux, macOS and Windows, except signals.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <thread>

namespace kenaz::system {

/** Throws if it cannot be loaded. It is never unloaded. */
void* openLibrary(const std::string& path);
/** The program and the libraries that were preloaded into it, as one library. */
void* openProcess();
void* findSymbol(void* library, const char* name);

/** Points `entry` at a library's function, and gives whether there is one. */
template <typename Function>
bool bind(Function& entry, void* library, const char* name) {
  void* symbol = findSymbol(library, name);
  std::memcpy(&entry, &symbol, sizeof entry);
  return symbol != nullptr;
}

/** A loaded library or program. */
struct Module {
  uint64_t base;
  std::string path;
};

/** Throws if the address is in none. */
Module moduleAt(uint64_t address);

/** A shared library that was loaded from memory. Only Linux has these, and elsewhere the constructor throws. */
class LoadedImage {
 public:
  explicit LoadedImage(std::string_view bytes);
  LoadedImage(const LoadedImage&) = delete;
  LoadedImage& operator=(const LoadedImage&) = delete;
  ~LoadedImage();

  uintptr_t base() const { return base_; }

 private:
  void* handle_ = nullptr;
  uintptr_t base_ = 0;
};

/** Tells the core that this thread is spinning. */
void relax();
/** The processor that this thread is on, or -1 where that is not known. */
int currentProcessor();
/** Lets `thread` run wherever this one may, except on `processor`. */
void keepOff(std::thread& thread, int processor);

/** Keeps this addon loaded after the worker that loaded it has gone, since drivers call back into it. */
void pinAddon();

void setDefaultEnvironment(const std::string& name, const std::string& value);

/** Gives whether it read all of the bytes, without waiting for a disk. Only Linux can. */
bool readIfCached(int file, uint64_t position, char* target, size_t bytes);

/** Page-aligned memory, in huge pages where there are any, or null. */
void* allocatePages(size_t bytes);
void freePages(void* pages, size_t bytes);
/** Gives the memory of `allocatePages` back to the system where it can, and leaves the addresses valid. */
void discardPages(void* pages, size_t bytes);
void adviseHugePages(void* start, size_t bytes);

}  // namespace kenaz::system
