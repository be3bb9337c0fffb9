// Everything that differs between Linux, macOS and Windows, except signals.
#pragma once

#include <cstddef>
#include <cstring>
#include <string>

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

/** Keeps this addon loaded after the worker that loaded it has gone, since drivers call back into it. */
void pinAddon();

void setDefaultEnvironment(const std::string& name, const std::string& value);

/** Page-aligned memory, in huge pages where there are any, or null. */
void* allocatePages(size_t bytes);
void freePages(void* pages, size_t bytes);
/** Gives the memory of `allocatePages` back to the system where it can, and leaves the addresses valid. */
void discardPages(void* pages, size_t bytes);
void adviseHugePages(void* start, size_t bytes);

}  // namespace kenaz::system
