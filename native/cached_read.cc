#include "cached_read.h"

#include <algorithm>
#include <thread>

#include "system.h"

namespace kenaz {
namespace {

/** About 50 µs, which is as long as a launch may have to wait for a helper. */
constexpr size_t PIECE_BYTES = size_t{1} << 19;

}  // namespace

CachedRead::CachedRead(int file, uint64_t position, char* target, size_t bytes)
    : file_(file), position_(position), target_(target), bytes_(bytes), pieces_((bytes + PIECE_BYTES - 1) / PIECE_BYTES) {}

bool CachedRead::step() {
  const size_t nth = begun_.fetch_add(1);
  if (nth >= pieces_) return false;
  // The last piece goes first. The system reads ahead of its own accord, so the first is often there when the rest is not.
  const size_t start = (nth + pieces_ - 1) % pieces_ * PIECE_BYTES;
  if (!system::readIfCached(file_, position_ + start, target_ + start, std::min(PIECE_BYTES, bytes_ - start))) giveUp();
  ended_.fetch_add(1);
  return true;
}

CachedRead::Progress CachedRead::progress() const {
  if (ended_.load() < pieces_) return Progress::going;
  return hasMissed_.load() ? Progress::missed : Progress::done;
}

void CachedRead::abandon() {
  giveUp();
  while (progress() == Progress::going) std::this_thread::yield();
}

void CachedRead::giveUp() {
  hasMissed_.store(true);
  ended_.fetch_add(pieces_ - std::min(pieces_, begun_.exchange(pieces_)));
}

}  // namespace kenaz
