// Reductions with the meaning of Kenaz's `add`, `minimum` and `maximum`, in the form of an `MPI_User_function`.
// MPI's own have no f16, may drop a NaN, and in Open MPI 4.1 saturate narrow integers where they should wrap.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>
#include <string>
#include <type_traits>

namespace kenaz::reducers {

/** The bits of an f16, which is computed as a float. */
struct Half {
  uint16_t bits;

  explicit Half(float value) {
    const float size = std::fabs(value);
    int magnitude = std::isnan(size) ? 0x7e00 : 0x7c00;
    // From here on it rounds to infinity.
    if (size < 65520.0f) {
      const int exponent = std::ilogb(std::max(size, 0x1p-14f));
      magnitude = ((exponent + 14) << 10) + static_cast<int>(std::nearbyint(std::ldexp(size, 10 - exponent)));
    }
    bits = static_cast<uint16_t>(magnitude | (std::signbit(value) ? 0x8000 : 0));
  }

  operator float() const {
    const int exponent = bits >> 10 & 31, fraction = bits & 1023;
    const float significand = static_cast<float>(exponent > 0 ? fraction + 1024 : fraction);
    const float size = exponent < 31 ? std::ldexp(significand, std::max(exponent, 1) - 25) : fraction ? NAN : INFINITY;
    return bits >> 15 ? -size : size;
  }
};

template <typename T>
T sum(T a, T b) {
  // Signed overflow is undefined in C++.
  if constexpr (std::is_integral_v<T>) return static_cast<T>(static_cast<uint64_t>(a) + static_cast<uint64_t>(b));
  else return T(a + b);
}

template <typename T>
T least(T a, T b) {
  return a < b || a != a ? a : b;
}

template <typename T>
T greatest(T a, T b) {
  return a > b || a != a ? a : b;
}

template <typename T, T (*combine)(T, T)>
void reduce(void* __restrict in, void* __restrict inOut, int* count, void*) {
  const T* a = static_cast<const T*>(in);
  T* b = static_cast<T*>(inOut);
  // At -O2, GCC vectorises only a loop that leaves no remainder.
  constexpr size_t LANES = 16 / sizeof(T);
  size_t left = static_cast<size_t>(*count);
  for (; left >= LANES; left -= LANES, a += LANES, b += LANES) {
    for (size_t lane = 0; lane < LANES; lane++) b[lane] = combine(a[lane], b[lane]);
  }
  for (size_t at = 0; at < left; at++) b[at] = combine(a[at], b[at]);
}

using Function = void(void*, void*, int*, void*);

struct ForDType {
  size_t elementBytes;
  std::map<std::string, Function*> byOperation;
};

template <typename T>
ForDType of() {
  return {sizeof(T), {{"sum", reduce<T, sum<T>>}, {"min", reduce<T, least<T>>}, {"max", reduce<T, greatest<T>>}}};
}

inline const ForDType& forDType(const std::string& dtype) {
  static const std::map<std::string, ForDType> all = {
      {"bool", of<uint8_t>()}, {"i8", of<int8_t>()},   {"u8", of<uint8_t>()},   {"i16", of<int16_t>()},
      {"u16", of<uint16_t>()}, {"i32", of<int32_t>()}, {"u32", of<uint32_t>()}, {"i64", of<int64_t>()},
      {"u64", of<uint64_t>()}, {"f16", of<Half>()},    {"f32", of<float>()},    {"f64", of<double>()},
  };
  return all.at(dtype);
}

}  // namespace kenaz::reducers
