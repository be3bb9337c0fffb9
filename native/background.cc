#include "background.h"

#include "opencl.h"

namespace kenaz {
namespace {

constexpr size_t MAX_THREADS = 8;

thread_local const Background* owner = nullptr;

Napi::Error driverError(Napi::Env env, const cl::Error& refusal) {
  Napi::Error error = Napi::Error::New(env, refusal.what());
  error.Set("call", refusal.call);
  error.Set("status", static_cast<double>(refusal.status));
  return error;
}

}  // namespace

Napi::Error currentError(Napi::Env env) {
  try {
    throw;
  } catch (const Napi::Error& error) {
    return error;
  } catch (const cl::Error& error) {
    return driverError(env, error);
  } catch (const std::bad_alloc&) {
    return driverError(env, cl::Error("the system's allocator", cl::OUT_OF_HOST_MEMORY));
  } catch (const std::invalid_argument& error) {
    return Napi::TypeError::New(env, error.what());
  } catch (const std::exception& error) {
    return Napi::Error::New(env, error.what());
  }
}

Background::Background(Napi::Env env) : toJs_(decltype(toJs_)::New(env, "kenaz", 0, 1, this)) {
  toJs_.Unref(env);
  // Hooks run last first, so the threads have stopped before Node destroys the function that they call.
  env.AddCleanupHook(stop, this);
}

Napi::Promise Background::start(Napi::Env env, Job job) {
  const auto promise = Napi::Promise::Deferred::New(env);
  {
    std::lock_guard lock(mutex_);
    if (busy_ + waiting_.size() >= threads_.size() && threads_.size() < MAX_THREADS) {
      threads_.emplace_back(&Background::work, this);
    }
    waiting_.emplace_back(new Call{std::move(job), promise, nullptr});
  }
  hasWork_.notify_one();
  if (unsettled_++ == 0) toJs_.Ref(env);
  return promise.Promise();
}

bool Background::isAbandoned() { return owner && owner->abandoned_; }

void Background::work() {
  owner = this;
  std::unique_lock lock(mutex_);
  for (;;) {
    hasWork_.wait(lock, [this] { return stopping_ || !waiting_.empty(); });
    if (stopping_) return;
    std::unique_ptr<Call> call = std::move(waiting_.front());
    waiting_.pop_front();
    busy_++;
    lock.unlock();
    try {
      call->outcome = call->job();
    } catch (...) {
      call->outcome = [error = std::current_exception()](Napi::Env) -> Napi::Value { std::rethrow_exception(error); };
    }
    call->job = nullptr;
    lock.lock();
    busy_--;
    if (!stopping_ && toJs_.NonBlockingCall(call.get()) == napi_ok) call.release();
    wentIdle_.notify_all();
  }
}

void Background::settle(Napi::Env env, Napi::Function, Background* self, Call* finished) {
  const std::unique_ptr<Call> call(finished);
  if (env == nullptr || self->stopping_) return;
  if (--self->unsettled_ == 0) self->toJs_.Unref(env);
  try {
    try {
      call->promise.Resolve(call->outcome(env));
    } catch (...) {
      call->promise.Reject(currentError(env).Value());
    }
  } catch (const Napi::Error&) {
    // The worker is being terminated, and nothing is left to tell.
  }
}

void Background::drain(std::chrono::milliseconds patience) {
  abandoned_ = true;
  std::unique_lock lock(mutex_);
  wentIdle_.wait_for(lock, patience, [this] { return busy_ == 0 && waiting_.empty(); });
}

void Background::stop(Background* self) {
  self->abandoned_ = true;
  {
    std::lock_guard lock(self->mutex_);
    self->stopping_ = true;
  }
  self->hasWork_.notify_all();
  for (std::thread& thread : self->threads_) thread.join();
}

}  // namespace kenaz
