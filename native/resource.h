#pragma once

#include <cstddef>
#include <stdexcept>

namespace kenaz {

/** Whatever JS can have a handle to. Calls under way share it, so releasing the handle is always safe. */
struct Resource {
  Resource() = default;
  Resource(const Resource&) = delete;
  Resource& operator=(const Resource&) = delete;
  virtual ~Resource() = default;
};

/** Refuses a bad argument from JS. */
inline void require(bool condition, const char* complaint) {
  if (!condition) throw std::invalid_argument(complaint);
}

inline void requireWithin(size_t offset, size_t bytes, size_t size) {
  require(offset <= size && bytes <= size - offset, "the range is outside its memory");
}

}  // namespace kenaz
