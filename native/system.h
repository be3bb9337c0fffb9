// All that differs between Linux, macOS and Windows, but for signals.
#pragma once

#include <cstddef>
#include <string>

namespace kenaz::system {

/** Throws if it cannot be loaded. It is never unloaded. */
void* openLibrary(const std::string& path);
/** The program and the libraries that were preloaded into it, as one library. */
void* openProcess();
void* findSymbol(void* library, const char* name);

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
