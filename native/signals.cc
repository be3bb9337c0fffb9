#include "signals.h"

#ifdef _WIN32

class kenaz::SignalGuard::Watch {};

#else

#include <dlfcn.h>
#include <node_api.h>
#include <signal.h>

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <thread>

namespace {

constexpr int STANDARD_SIGNALS = 32;

const void* moduleOf(const void* code) {
  Dl_info info;
  return dladdr(code, &info) ? info.dli_fbase : nullptr;
}

bool isFromNode(const struct sigaction& action) {
  if (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN) return true;
  return moduleOf(reinterpret_cast<void*>(action.sa_handler)) == moduleOf(reinterpret_cast<void*>(napi_get_version));
}

}  // namespace

// JS may add a handler of its own while a driver starts in the background. Putting back what was there at the start
// would lose that, so this looks every millisecond and keeps whatever Node installed last.
class kenaz::SignalGuard::Watch {
 public:
  Watch() {
    for (int number = 1; number < STANDARD_SIGNALS; number++) sigaction(number, nullptr, &wanted_[number]);
    thread_ = std::thread([this] {
      std::unique_lock lock(mutex_);
      while (!ending_.wait_for(lock, std::chrono::milliseconds(1), [this] { return ended_; })) restore();
    });
  }

  ~Watch() {
    {
      std::lock_guard lock(mutex_);
      ended_ = true;
    }
    ending_.notify_one();
    thread_.join();
    restore();
  }

 private:
  void restore() {
    for (int number = 1; number < STANDARD_SIGNALS; number++) {
      struct sigaction now;
      // Node has no use for SIGFPE, by which a CPU driver survives a kernel that divides by zero.
      if (number == SIGFPE || sigaction(number, nullptr, &now) != 0) continue;
      if (now.sa_handler == wanted_[number].sa_handler) continue;
      if (isFromNode(now)) wanted_[number] = now;
      else sigaction(number, &wanted_[number], nullptr);
    }
  }

  struct sigaction wanted_[STANDARD_SIGNALS] = {};
  std::mutex mutex_;
  std::condition_variable ending_;
  bool ended_ = false;
  std::thread thread_;
};

#endif

kenaz::SignalGuard::SignalGuard() : watch_(std::make_unique<Watch>()) {}
kenaz::SignalGuard::~SignalGuard() = default;
