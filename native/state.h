// What the addon keeps for each JS thread, and checked conversions of JS values.
#pragma once

#include <cmath>
#include <unordered_map>

#include "background.h"
#include "resource.h"

namespace kenaz {

struct State {
  explicit State(Napi::Env env) : background(env) {}
  static State& of(Napi::Env env) { return *env.GetInstanceData<State>(); }

  std::unordered_map<size_t, std::shared_ptr<Resource>> resources;
  size_t lastHandle = 0;
  std::unordered_map<size_t, Napi::ObjectReference> watched;
  /** The shared buffers that blocks were borrowed from. */
  std::vector<Napi::Reference<Napi::Value>> lenders;
  int64_t reportedBytes = 0;
  Background background;
};

inline size_t toSize(Napi::Value value) {
  require(value.IsNumber(), "expected a number");
  const double number = value.As<Napi::Number>().DoubleValue();
  constexpr double LIMIT = sizeof(size_t) < 8 ? 0x1p31 : 0x1p53;
  require(number >= 0 && number < LIMIT && number == std::floor(number), "expected a whole number, 0 or more");
  return static_cast<size_t>(number);
}

inline size_t toSizeOrZero(Napi::Value value) { return value.IsUndefined() ? 0 : toSize(value); }

inline bool toBool(Napi::Value value) {
  require(value.IsBoolean(), "expected a boolean");
  return value.As<Napi::Boolean>();
}

inline std::string toText(Napi::Value value) {
  require(value.IsString(), "expected a string");
  return value.As<Napi::String>();
}

inline Napi::Object toObject(Napi::Value value) {
  require(value.IsObject(), "expected an object");
  return value.As<Napi::Object>();
}

template <typename Convert>
auto toList(Napi::Value value, Convert convert) {
  require(value.IsArray(), "expected an array");
  const auto array = value.As<Napi::Array>();
  std::vector<decltype(convert(value))> items;
  for (uint32_t at = 0, length = array.Length(); at < length; at++) items.push_back(convert(array.Get(at)));
  return items;
}

/** A typed array's memory. It is valid only until JS next runs. */
struct Bytes {
  char* data;
  size_t size;
  std::string copy() const { return size > 0 ? std::string(data, size) : std::string(); }
};

inline Bytes toBytes(Napi::Value value) {
  require(value.IsTypedArray(), "expected a typed array");
  void* data = nullptr;
  napi_get_typedarray_info(value.Env(), value, nullptr, nullptr, &data, nullptr, nullptr);
  return {static_cast<char*>(data), data ? value.As<Napi::TypedArray>().ByteLength() : 0};
}

template <typename Kind>
std::shared_ptr<Kind> to(Napi::Value handle) {
  const auto& resources = State::of(handle.Env()).resources;
  const auto found = resources.find(toSize(handle));
  require(found != resources.end(), "there is no such handle");
  auto resource = std::dynamic_pointer_cast<Kind>(found->second);
  require(resource != nullptr, "the handle is of another kind");
  return resource;
}

inline Napi::Value fromSize(Napi::Env env, uint64_t size) { return Napi::Number::New(env, static_cast<double>(size)); }

template <typename List>
Napi::Array fromList(Napi::Env env, const List& items) {
  auto array = Napi::Array::New(env, items.size());
  for (uint32_t at = 0; at < items.size(); at++) array.Set(at, items[at]);
  return array;
}

inline Napi::Value newHandle(Napi::Env env, std::shared_ptr<Resource> resource) {
  State& state = State::of(env);
  state.resources.emplace(++state.lastHandle, std::move(resource));
  return fromSize(env, state.lastHandle);
}

}  // namespace kenaz
