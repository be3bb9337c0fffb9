#include <chrono>
#include <cstring>

#include "execution.h"

namespace kenaz {
namespace {

using Clock = std::chrono::steady_clock;

class Direct final : Execution {
 public:
  Direct(const Plan& plan, const Call& call) : Execution(plan, call.blocks.size(), call.scalars), isTimed_(call.time) {
    require(call.starts.size() == call.blocks.size(), "each block needs a start");
    for (size_t at = 0; at < call.blocks.size(); at++) {
      const size_t start = call.starts[at];
      requireWithin(start, plan.bufferBytes[at], call.blocks[at]->bytes);
      buffers_.push_back(call.blocks[at]->data + start);
    }
  }

  Report complete() {
    if (plan_.failure) std::memset(buffers_[*plan_.failure], 0, sizeof(FailureWords));
    follow(plan_.sequence);
    readFailure();
    return std::move(report_);
  }

 private:
  void launch(size_t position) override {
    const Launch& launch = plan_.launches[position];
    words_.clear();
    for (const auto [bytes, at] : launch.arguments) {
      uint64_t& word = words_.emplace_back(bytes == 0 ? reinterpret_cast<uintptr_t>(buffers_[at]) : 0);
      if (bytes > 0) std::memcpy(&word, scalars_.data() + at, bytes);
    }
    if (isTimed_) report_.timed.push_back(static_cast<double>(position));
    noteTime();
    const auto count = static_cast<uint32_t>(launch.global[0]);
    runGroups({launch.function->entry, words_.data(), launch.function->localBytes, count}, plan_.threads);
    noteTime();
  }

  void read(size_t buffer, void* target, size_t bytes) override { std::memcpy(target, buffers_[buffer], bytes); }

  void wait() override {}

  bool isWaitDue() const override { return true; }

  void swap(size_t buffer, size_t other) override { std::swap(buffers_[buffer], buffers_[other]); }

  void noteTime() {
    if (!isTimed_) return;
    if (!origin_) origin_ = Clock::now();
    report_.times.push_back(std::chrono::duration<double, std::nano>(Clock::now() - *origin_).count());
  }

  const bool isTimed_;
  std::vector<uint8_t*> buffers_;
  std::vector<uint64_t> words_;
  std::optional<Clock::time_point> origin_;
};

}  // namespace

Report Plan::call(const Call& call) const {
  require(threads > 0, "the plan has kernels");
  return Direct(*this, call).complete();
}

}  // namespace kenaz
