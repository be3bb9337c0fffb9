#pragma once

#include <napi.h>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace kenaz {

/** Makes the JS value of a job's result, on the JS thread. */
using Outcome = std::function<Napi::Value(Napi::Env)>;
/** Work that touches nothing of JS, and so can run on any thread. */
using Job = std::function<Outcome()>;

/** The exception that is being handled, as JS is to see it. */
Napi::Error currentError(Napi::Env env);

/** One JS thread's threads for slow calls. They are not libuv's, so that long kernels never hold up file access. */
class Background {
 public:
  explicit Background(Napi::Env env);

  /** The event loop stays alive until the promise settles. */
  Napi::Promise start(Napi::Env env, Job job);
  /** For the end of the process: abandons the jobs under way, and waits for them for at most `patience`. */
  void drain(std::chrono::milliseconds patience);
  /** Whether nobody is left to take the result of this thread's job. A long one should then give up. */
  static bool isAbandoned();

 private:
  struct Call {
    Job job;
    Napi::Promise::Deferred promise;
    Outcome outcome;
  };
  static void settle(Napi::Env env, Napi::Function, Background* self, Call* call);
  static void stop(Background* self);
  void work();

  Napi::TypedThreadSafeFunction<Background, Call, settle> toJs_;
  size_t unsettled_ = 0;
  std::mutex mutex_;
  std::condition_variable hasWork_, wentIdle_;
  std::deque<std::unique_ptr<Call>> waiting_;
  std::vector<std::thread> threads_;
  size_t busy_ = 0;
  bool stopping_ = false;
  std::atomic<bool> abandoned_{false};
};

}  // namespace kenaz
