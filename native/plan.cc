#include "plan.h"

#include <algorithm>

namespace kenaz {

void Plan::validate() const {
  requireWithin(inputs, outputs, bufferBytes.size());
  if (failure) {
    require(*failure >= inputs && *failure < bufferBytes.size() && bufferBytes[*failure] >= sizeof(FailureWords),
            "the failure words need a buffer");
  }
  for (const Launch& launch : launches) validate(launch);
  validate(sequence);
}

void Plan::validate(const Launch& launch) const {
  for (const auto [bytes, at] : launch.arguments) {
    if (bytes == 0) require(at < bufferBytes.size(), "there is no such buffer");
    else requireWithin(at, bytes, scalarBytes);
    require(launch.kernel || bytes <= sizeof(uint64_t), "a function's argument is wider than a word");
  }
  if (launch.kernel) {
    require(launch.kernel->context == context, "a kernel is of another context");
    const auto& parameters = launch.kernel->parameters;
    require(launch.arguments.size() == parameters.size(), "a kernel takes another number of arguments");
    for (size_t position = 0; position < parameters.size(); position++) {
      const auto wrong = launch.arguments[position].bytes == 0 ? Kernel::Parameter::scalar : Kernel::Parameter::buffer;
      require(parameters[position] != wrong, "a kernel takes another kind of argument");
    }
  }
  launch.validateRange();
}

void Plan::validate(const Sequence& items) const {
  const auto requireBytes = [this](size_t buffer, size_t bytes) {
    require(buffer < bufferBytes.size() && bufferBytes[buffer] >= bytes, "a loop's control needs a buffer");
  };
  for (const auto& item : items) {
    if (const auto* position = std::get_if<size_t>(&item)) {
      require(*position < launches.size(), "there is no such launch");
      continue;
    }
    const Loop& loop = *std::get<std::shared_ptr<const Loop>>(item);
    requireWithin(loop.counter, sizeof(int32_t), scalarBytes);
    if (const auto* count = std::get_if<ScalarCount>(&loop.control)) {
      requireWithin(count->offset, sizeof(int32_t), scalarBytes);
    } else if (const auto* condition = std::get_if<While>(&loop.control)) {
      for (const size_t buffer : {condition->first, condition->next}) requireBytes(buffer, 1);
    } else {
      requireBytes(std::get<BufferCount>(loop.control).buffer, sizeof(int32_t));
    }
    for (const auto& [current, next] : loop.swaps) {
      require(std::min(current, next) >= inputs && std::max(current, next) < bufferBytes.size(),
              "a loop swaps only buffers that the plan may write");
    }
    validate(loop.body);
    validate(loop.restore);
  }
}

}  // namespace kenaz
