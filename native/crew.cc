#include "crew.h"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <optional>
#include <system_error>
#include <thread>

#include "system.h"

namespace kenaz {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr size_t MOST_THREADS = 256;
/** Two lines, since processors fetch them in pairs. */
constexpr size_t APART = 128;
/** A waiting thread keeps its core for the first of these. It sleeps after the second, which outlasts a young collection. */
constexpr auto SPIN_TIME = 50us;
constexpr auto AWAKE_TIME = 2ms;

/** Waits without sleeping, and gives whether the condition came true in time. */
template <typename Condition>
bool spinUntil(Condition holds) {
  for (std::optional<Clock::time_point> start;;) {
    for (int looks = 0; looks < 64; looks++) {
      if (holds()) return true;
      system::relax();
    }
    const auto now = Clock::now();
    if (!start) start = now;
    if (now - *start > AWAKE_TIME) return false;
    if (now - *start > SPIN_TIME) std::this_thread::yield();
  }
}

/** A thread's local memory. It stays from launch to launch, and so stays in the cache. */
class Arena {
 public:
  ~Arena() { release(); }

  uint8_t* data() const { return data_; }

  void reserve(size_t bytes) {
    if (bytes <= bytes_) return;
    auto* grown = static_cast<uint8_t*>(system::allocatePages(bytes));
    if (!grown) throw std::bad_alloc();
    release();
    data_ = grown;
    bytes_ = bytes;
  }

 private:
  void release() {
    if (data_) system::freePages(data_, bytes_);
  }

  uint8_t* data_ = nullptr;
  size_t bytes_ = 0;
};

/** The groups from `first` to `end` that nobody has begun. Both are in one word, so either end is claimed atomically. */
class Share {
 public:
  void assign(uint32_t first, uint32_t end) { range_.store(uint64_t{end} << 32 | first); }

  bool hasGroups() const { return holdsAny(range_.load()); }

  std::optional<uint32_t> claim(bool fromBack) {
    for (uint64_t range = range_.load(); holdsAny(range);) {
      const uint64_t rest = fromBack ? range - (uint64_t{1} << 32) : range + 1;
      if (!range_.compare_exchange_weak(range, rest)) continue;
      return static_cast<uint32_t>(fromBack ? rest >> 32 : range);
    }
    return std::nullopt;
  }

 private:
  static bool holdsAny(uint64_t range) { return static_cast<uint32_t>(range) < range >> 32; }

  std::atomic<uint64_t> range_{0};
};

struct alignas(APART) Member {
  Share share;
  std::atomic<bool> isAsleep{false};
  /** Where it last ran, and where it may not. */
  std::atomic<int> processor{-1};
  int keptOff = -1;
  Arena arena;
  std::thread thread;
  std::mutex sleeping;
  std::condition_variable woken;
};

/** The oldest is done first. */
class Chores {
 public:
  void add(std::shared_ptr<Chore> chore) {
    std::lock_guard lock(mutex_);
    waiting_.push_back(std::move(chore));
    hasAny_.store(true);
  }

  bool hasAny() const { return hasAny_.load(); }

  void step() {
    std::unique_lock lock(mutex_);
    if (waiting_.empty()) return;
    const auto oldest = waiting_.front();
    lock.unlock();
    if (oldest->step()) return;
    lock.lock();
    if (!waiting_.empty() && waiting_.front() == oldest) waiting_.pop_front();
    hasAny_.store(!waiting_.empty());
  }

 private:
  std::mutex mutex_;
  std::deque<std::shared_ptr<Chore>> waiting_;
  std::atomic<bool> hasAny_{false};
};

/** Member 0 is whichever thread holds `leading`. The helpers last as long as the process. */
class Crew {
 public:
  void lead(const Groups& groups, uint32_t first, size_t threads) {
    const uint64_t count = groups.count - first;
    const size_t sharers = hire(static_cast<size_t>(std::min<uint64_t>(threads, count)));
    if (groups.localBytes > localBytes_ || sharers > furnished_) furnish(groups.localBytes);
    groups_ = groups;
    sharers_.store(sharers, std::memory_order_relaxed);
    // Stolen groups lie in the thief's cache. An owner that began with them would fall behind, and lose ever more.
    if (!wasStolenFrom_.exchange(false, std::memory_order_relaxed)) {
      isBackward_.store(!isBackward_.load(std::memory_order_relaxed), std::memory_order_relaxed);
    }
    unfinished_.store(count, std::memory_order_relaxed);
    const auto startOf = [&](size_t nth) { return static_cast<uint32_t>(first + count * nth / sharers); };
    for (size_t nth = 0; nth < sharers; nth++) members_[nth].share.assign(startOf(nth), startOf(nth + 1));
    const int processor = system::currentProcessor();
    for (size_t nth = 1; nth < sharers; nth++) wake(members_[nth], processor);
    work(0);
    const auto isDone = [this] { return unfinished_.load(std::memory_order_acquire) == 0; };
    if (spinUntil(isDone)) return;
    while (!isDone()) std::this_thread::sleep_for(SPIN_TIME);
  }

  void offer(std::shared_ptr<Chore> chore, size_t threads) {
    const size_t members = hire(threads);
    if (members < 2) return;
    chores_.add(std::move(chore));
    const int processor = system::currentProcessor();
    for (size_t nth = 1; nth < members; nth++) wake(members_[nth], processor);
  }

  std::mutex leading;

 private:
  /** Gives how many of the `wanted` members there are, since the system may refuse a thread. */
  size_t hire(size_t wanted) {
    try {
      for (; hired_ < std::min(wanted, MOST_THREADS); hired_++) {
        members_[hired_].thread = std::thread(&Crew::help, this, hired_);
      }
    } catch (const std::system_error&) {
    }
    return std::min(wanted, hired_);
  }

  /** Every member may steal, so every one needs room for the largest kernel. */
  void furnish(size_t localBytes) {
    const size_t bytes = std::max(localBytes_, localBytes);
    for (size_t nth = 0; nth < hired_; nth++) members_[nth].arena.reserve(bytes);
    localBytes_ = bytes;
    furnished_ = hired_;
  }

  /** A scheduler may wake a thread on the waker's own processor, and leave both there for a tenth of a second. */
  static void wake(Member& member, int processor) {
    const bool isAsleep = member.isAsleep.load();
    if (member.keptOff != processor && (isAsleep || member.keptOff < 0 || member.processor.load() == processor)) {
      system::keepOff(member.thread, processor);
      member.keptOff = processor;
    }
    if (!isAsleep || !member.isAsleep.exchange(false)) return;
    std::lock_guard lock(member.sleeping);
    member.woken.notify_one();
  }

  void help(size_t nth) {
    Member& own = members_[nth];
    const auto isNeeded = [&] { return own.share.hasGroups() || chores_.hasAny(); };
    for (;;) {
      own.processor.store(system::currentProcessor(), std::memory_order_relaxed);
      if (spinUntil(isNeeded)) {
        if (own.share.hasGroups()) work(nth);
        else chores_.step();
        continue;
      }
      // It spins again even if its share was stolen while it woke, since more launches are likely.
      std::unique_lock lock(own.sleeping);
      own.isAsleep.store(true);
      own.woken.wait(lock, [&] { return !own.isAsleep.load() || isNeeded(); });
      own.isAsleep.store(false);
    }
  }

  /** A thread reads `groups_` only while it holds an unfinished group, so one that is late harms no other launch. */
  void work(size_t nth) {
    uint64_t finished = 0;
    const auto drain = [&](Share& share, bool fromBack) {
      for (; const auto group = share.claim(fromBack); finished++) {
        groups_.function(groups_.words, members_[nth].arena.data(), *group);
      }
    };
    const bool isBackward = isBackward_.load(std::memory_order_relaxed);
    drain(members_[nth].share, isBackward);
    if (finished == 0 && nth > 0) return;
    const size_t sharers = sharers_.load(std::memory_order_relaxed);
    const uint64_t own = finished;
    for (size_t step = 1; step < sharers; step++) drain(members_[(nth + step) % sharers].share, !isBackward);
    if (finished > own) wasStolenFrom_.store(true, std::memory_order_relaxed);
    unfinished_.fetch_sub(finished, std::memory_order_release);
  }

  const std::unique_ptr<Member[]> members_{new Member[MOST_THREADS]};
  size_t hired_ = 1, furnished_ = 0, localBytes_ = 0;
  alignas(APART) Groups groups_{};
  std::atomic<size_t> sharers_{0};
  std::atomic<bool> isBackward_{false}, wasStolenFrom_{false};
  alignas(APART) std::atomic<uint64_t> unfinished_{0};
  alignas(APART) Chores chores_;
};

/** It is never destroyed, since its threads still run when the process exits. */
Crew& theCrew() {
  static Crew& crew = *new Crew;
  return crew;
}

}  // namespace

void runGroups(const Groups& groups, size_t threads) {
  Crew& crew = theCrew();
  thread_local Arena arena;
  // While another thread leads the crew, this one gets on alone.
  for (uint32_t group = 0; group < groups.count; group++) {
    if (threads > 1 && groups.count - group > 1 && crew.leading.try_lock()) {
      const std::lock_guard lock(crew.leading, std::adopt_lock);
      return crew.lead(groups, group, threads);
    }
    arena.reserve(groups.localBytes);
    groups.function(groups.words, arena.data(), group);
  }
}

void offerChore(std::shared_ptr<Chore> chore, size_t threads) {
  Crew& crew = theCrew();
  if (const std::unique_lock lock(crew.leading, std::try_to_lock); lock) crew.offer(std::move(chore), threads);
}

}  // namespace kenaz
