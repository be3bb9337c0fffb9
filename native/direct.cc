#include <chrono>
#include <cstring>

#include "execution.h"

namespace kenaz {
namespace {

using Clock = std::chrono::steady_clock;

class Direct final : Execution {
 public:
  Direct(const Plan& plan, const Run& run) : Execution(plan, run) {}

  Report complete() {
    if (plan_.failure) std::memset(buffers_[*plan_.failure]->host, 0, sizeof(FailureWords));
    follow(plan_.sequence);
    readFailure();
    return std::move(report_);
  }

 private:
  void launch(size_t position) override {
    const Launch& launch = plan_.launches[position];
    words_.clear();
    for (const auto [bytes, at] : launch.arguments) {
      uint64_t& word = words_.emplace_back(bytes == 0 ? reinterpret_cast<uintptr_t>(buffers_[at]->host) : 0);
      if (bytes > 0) std::memcpy(&word, scalars_.data() + at, bytes);
    }
    if (run_.time) report_.timed.push_back(static_cast<double>(position));
    noteTime();
    const auto count = static_cast<uint32_t>(launch.global[0]);
    runGroups({launch.function->entry, words_.data(), launch.function->localBytes, count}, plan_.threads);
    noteTime();
  }

  void read(size_t buffer, void* target, size_t bytes) override { std::memcpy(target, buffers_[buffer]->host, bytes); }

  void wait() override {}

  bool isWaitDue() const override { return true; }

  void noteTime() {
    if (!run_.time) return;
    if (!origin_) origin_ = Clock::now();
    report_.times.push_back(std::chrono::duration<double, std::nano>(Clock::now() - *origin_).count());
  }

  std::vector<uint64_t> words_;
  std::optional<Clock::time_point> origin_;
};

}  // namespace

Report runDirect(const Plan& plan, const Run& run) {
  for (const auto& buffer : run.buffers) require(buffer->host != nullptr, "a function needs the host's memory");
  return Direct(plan, run).complete();
}

}  // namespace kenaz
