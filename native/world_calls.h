// What JS calls of world.h. src/native/mpi.ts documents each function.
#pragma once

#include "state.h"
#include "world.h"

namespace kenaz::calls {

inline int toRank(Napi::Value value) {
  return value.IsUndefined() ? world::NO_RANK : static_cast<int>(std::min<size_t>(toSize(value), INT32_MAX));
}

/** It is a `DataView`, since on Node 20 a `Uint8Array` holds at most 4 GiB. */
inline world::Span toSpan(Napi::Value value) {
  if (value.IsUndefined()) return {};
  require(value.IsDataView(), "expected a DataView");
  const auto view = value.As<Napi::DataView>();
  return {static_cast<char*>(view.Data()), view.ByteLength()};
}

inline world::Transfer toTransfer(Napi::Value value) {
  const Napi::Object transfer = toObject(value);
  return {toText(transfer.Get("dtype")), toSpan(transfer.Get("source")), toSpan(transfer.Get("target"))};
}

inline Napi::Value mpiJoin(const Napi::CallbackInfo& info) {
  const world::Place place = world::join(toList(info[0], toText));
  auto result = Napi::Object::New(info.Env());
  result.Set("rank", place.rank);
  result.Set("size", place.size);
  return result;
}

inline Job mpiPerform(const Napi::CallbackInfo& info) {
  const Napi::Object given = toObject(info[1]);
  const world::Call call{{toText(given.Get("signature")), toRank(given.Get("to")), toRank(given.Get("from"))},
                         toText(given.Get("operation")),
                         std::max(0, toRank(given.Get("root"))),
                         toList(given.Get("transfers"), toTransfer)};
  return [call]() -> Outcome {
    return [claims = world::perform(call, Background::isAbandoned)](Napi::Env env) {
      std::vector<Napi::Object> results;
      for (const world::Claim& claim : claims) {
        auto result = Napi::Object::New(env);
        result.Set("signature", claim.signature);
        if (claim.to != world::NO_RANK) result.Set("to", claim.to);
        if (claim.from != world::NO_RANK) result.Set("from", claim.from);
        results.push_back(result);
      }
      return fromList(env, results);
    };
  };
}

inline void mpiLeave(const Napi::CallbackInfo&) { world::leave(); }

}  // namespace kenaz::calls
