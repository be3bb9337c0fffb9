#pragma once

#include <memory>

namespace kenaz {

/**
 * While one exists, signal handlers that a driver installs are undone. Drivers built on LLVM replace Node's, which
 * breaks its debugger, WebAssembly traps and `process.on`.
 */
class SignalGuard {
 public:
  SignalGuard();
  ~SignalGuard();

 private:
  class Watch;
  std::unique_ptr<Watch> watch_;
};

}  // namespace kenaz
