// Copies a part of a file out of the system's cache. That is work for the cores, so it is a chore of the crew, which
// fits it between launches. Threads of its own would take turns with the kernels, and hold both up.
#pragma once

#include <atomic>
#include <cstdint>

#include "crew.h"

namespace kenaz {

class CachedRead : public Chore {
 public:
  enum class Progress { going, done, missed };

  /** The file and the memory must last until `progress` has been other than `going`, or `abandon` has returned. */
  CachedRead(int file, uint64_t position, char* target, size_t bytes);

  bool step() override;
  /** It has `missed` if some of the bytes are only on the disk, or not there at all. */
  Progress progress() const;
  /** Returns once no thread will touch the memory again. */
  void abandon();

 private:
  /** Takes away the pieces that nobody has begun. */
  void giveUp();

  const int file_;
  const uint64_t position_;
  char* const target_;
  const size_t bytes_, pieces_;
  std::atomic<size_t> begun_{0}, ended_{0};
  std::atomic<bool> hasMissed_{false};
};

}  // namespace kenaz
