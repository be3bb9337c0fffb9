#pragma once

#include "plan.h"

namespace kenaz {

/** One run of a plan. This follows its loops, and a subclass makes the launches. */
class Execution {
 protected:
  Execution(const Plan& plan, size_t buffers, std::string scalars);
  ~Execution() = default;

  /** Gives false once a check has failed. The rest is then not worth running, and a loop might never end. */
  bool follow(const Sequence& sequence);
  void readFailure();

  virtual void launch(size_t position) = 0;
  /** `target` is filled by the time that `wait` returns. */
  virtual void read(size_t buffer, void* target, size_t bytes) = 0;
  virtual void wait() = 0;
  /** Whether a loop should wait before its next step, although it needs nothing from the last. */
  virtual bool isWaitDue() const = 0;
  virtual void swap(size_t buffer, size_t other) = 0;

  const Plan& plan_;
  std::string scalars_;
  Report report_;

 private:
  bool follow(const Loop& loop);
  bool catchUp();
  void swapBuffers(const Loop& loop);

  int32_t count_ = 0;
  uint8_t goesOn_ = 0;
};

}  // namespace kenaz
