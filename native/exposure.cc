#include "exposure.h"

#include "system.h"

namespace kenaz {
namespace {

/** Smaller buffers add up too slowly for V8's count of them to matter. */
constexpr size_t UNCOUNTED_FROM = size_t{1} << 20;

/** The newest Node on which the calls below have been tested. */
constexpr uint32_t LAST_TESTED_NODE = 26;

/** This one takes a `std::shared_ptr`, so the engine must have the same C++ library as the addon. macOS has libc++. */
#ifdef _LIBCPP_VERSION
constexpr char NEW_BUFFER[] = "_ZN2v811ArrayBuffer3NewEPNS_7IsolateENSt3__110shared_ptrINS_12BackingStoreEEE";
#else
constexpr char NEW_BUFFER[] = "_ZN2v811ArrayBuffer3NewEPNS_7IsolateESt10shared_ptrINS_12BackingStoreEE";
#endif

/**
 * V8 counts a buffer from Node-API as fresh memory, and collects the whole heap for each 64 MiB of that, though the
 * pool only lends the same blocks again. It leaves out a buffer whose memory the embedder says that it manages, which
 * Node-API cannot say. So this makes the few calls of V8's own API for it, on versions where that has been tested.
 * They are looked up by their mangled names, so an engine with other signatures falls back to Node-API.
 */
class Uncounted {
 public:
  explicit Uncounted(uint32_t nodeMajor) {
    usable_ = nodeMajor >= 20 && nodeMajor <= LAST_TESTED_NODE &&
              find(currentIsolate_, "_ZN2v87Isolate10GetCurrentEv") &&
              find(emptyDeleter_, "_ZN2v812BackingStore12EmptyDeleterEPvmS1_") &&
              find(newStore_, "_ZN2v811ArrayBuffer15NewBackingStoreEPvmPFvS1_mS1_ES1_") &&
              find(destroyStore_, "_ZN2v812BackingStoreD1Ev") &&
              find(setDetachKey_, "_ZN2v811ArrayBuffer12SetDetachKeyENS_5LocalINS_5ValueEEE") &&
              find(newBuffer_, NEW_BUFFER);
  }

  bool usable() const { return usable_; }

  napi_value expose(std::shared_ptr<Block> block, size_t bytes) const {
    Store* store = newStore_(block->data, bytes, emptyDeleter_, nullptr).release();
    auto letGo = [destroy = destroyStore_, block = std::move(block)](Store* unused) mutable {
      destroy(unused);
      ::operator delete(unused);
      block.reset();
    };
    return newBuffer_(currentIsolate_(), std::shared_ptr<Store>(store, std::move(letGo)));
  }

  /** JS marks these buffers as untransferable, which from Node 24 on also locks them against detaching. */
  void unlock(Napi::ArrayBuffer buffer) const { setDetachKey_(buffer, buffer.Env().Undefined()); }

 private:
  /** Stands for `v8::BackingStore`. */
  struct Store {};
  using Deleter = void (*)(void*, size_t, void*);

  template <typename Function>
  static bool find(Function& entry, const char* name) {
    return system::bind(entry, system::openProcess(), name);
  }

  void* (*currentIsolate_)() = nullptr;
  Deleter emptyDeleter_ = nullptr;
  std::unique_ptr<Store> (*newStore_)(void*, size_t, Deleter, void*) = nullptr;
  void (*destroyStore_)(Store*) = nullptr;
  napi_value (*newBuffer_)(void*, std::shared_ptr<Store>) = nullptr;
  void (*setDetachKey_)(napi_value, napi_value) = nullptr;
  bool usable_;
};

uint32_t nodeMajor(Napi::Env env) { return Napi::VersionManagement::GetNodeVersion(env)->major; }

const Uncounted* uncounted(Napi::Env env) {
  static const Uncounted calls(nodeMajor(env));
  return calls.usable() ? &calls : nullptr;
}

}  // namespace

Napi::Value expose(Napi::Env env, std::shared_ptr<Block> block, size_t bytes) {
  requireWithin(0, bytes, block->bytes);
  if (bytes >= UNCOUNTED_FROM && uncounted(env)) return {env, uncounted(env)->expose(std::move(block), bytes)};

  // Node's limit for these is that of a Buffer, which was 4 GiB until Node 22.
  if (nodeMajor(env) < 22 && uint64_t{bytes} >> 32 != 0) return env.Undefined();
  using Hold = std::shared_ptr<Block>;
  const auto letGo = [](auto, void*, void* hold) { delete static_cast<Hold*>(hold); };
  auto* hold = new Hold(block);
  napi_value buffer;
  const napi_status status = napi_create_external_arraybuffer(env, block->data, bytes, letGo, hold, &buffer);
  if (status == napi_ok) return {env, buffer};
  if (status == napi_no_external_buffers_allowed) delete hold;
  return env.Undefined();
}

void detach(const Block& block, Napi::ArrayBuffer buffer) {
  if (buffer.ByteLength() == 0) return;
  require(buffer.Data() == block.data, "the buffer is not over that block");
  const Napi::Env env = buffer.Env();
  if (uncounted(env)) uncounted(env)->unlock(buffer);
  if (uncounted(env) || nodeMajor(env) < 22) return buffer.Detach();
  // Node-API aborts on a locked buffer, where JS throws.
  buffer.Get("transfer").As<Napi::Function>().Call(buffer, {Napi::Number::New(env, 0)});
}

}  // namespace kenaz
