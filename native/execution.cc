#include "execution.h"

#include <cstring>

#include "background.h"

namespace kenaz {

Execution::Execution(const Plan& plan, size_t buffers, std::string scalars) : plan_(plan), scalars_(std::move(scalars)) {
  require(buffers == plan.bufferBytes.size(), "the plan takes another number of buffers");
  require(scalars_.size() == plan.scalarBytes, "the plan takes another size of scalars");
}

bool Execution::follow(const Sequence& sequence) {
  for (const auto& item : sequence) {
    if (const auto* position = std::get_if<size_t>(&item)) {
      launch(*position);
      report_.launches++;
      report_.work += static_cast<double>(plan_.launches[*position].work);
    } else if (!follow(*std::get<std::shared_ptr<const Loop>>(item))) {
      return false;
    }
  }
  return true;
}

bool Execution::follow(const Loop& loop) {
  const auto* condition = std::get_if<While>(&loop.control);
  if (const auto* scalar = std::get_if<ScalarCount>(&loop.control)) {
    std::memcpy(&count_, scalars_.data() + scalar->offset, sizeof count_);
  } else if (const auto* given = std::get_if<BufferCount>(&loop.control)) {
    read(given->buffer, &count_, sizeof count_);
    if (!catchUp()) return false;
  }
  const int64_t count = count_;
  uint64_t step = 0;
  for (; condition || static_cast<int64_t>(step) < count; step++) {
    if (condition) read(step == 0 ? condition->first : condition->next, &goesOn_, sizeof goesOn_);
    if ((condition || isWaitDue()) && !catchUp()) return false;
    if (condition && goesOn_ == 0) break;
    const auto counter = static_cast<uint32_t>(step);
    std::memcpy(scalars_.data() + loop.counter, &counter, sizeof counter);
    if (!follow(loop.body)) return false;
    swapBuffers(loop);
  }
  if (step % 2 == 0) return true;
  follow(loop.restore);
  swapBuffers(loop);
  return true;
}

void Execution::swapBuffers(const Loop& loop) {
  for (const auto& [current, next] : loop.swaps) swap(current, next);
}

void Execution::readFailure() {
  if (plan_.failure) read(*plan_.failure, report_.failure.data(), sizeof(FailureWords));
}

bool Execution::catchUp() {
  readFailure();
  wait();
  if (Background::isAbandoned()) throw std::runtime_error("the thread that started the loop has ended");
  return report_.failure[0] == 0;
}

}  // namespace kenaz
