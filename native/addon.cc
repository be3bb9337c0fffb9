// What JS calls. src/native/addon.ts documents each function.
#include <algorithm>
#include <climits>
#include <cstring>

#include "cached_read.h"
#include "exposure.h"
#include "plan.h"
#include "state.h"
#include "system.h"
#include "world_calls.h"

namespace kenaz::calls {

using Info = const Napi::CallbackInfo&;

Napi::Value nothing(Napi::Env env) { return env.Undefined(); }

Outcome handleTo(std::shared_ptr<Resource> resource) {
  return [resource](Napi::Env env) { return newHandle(env, resource); };
}

// Slow calls. `info[0]` chooses the background or the calling thread. Each checks its arguments and returns a job.

Job discover(Info info) {
  return [libraries = toList(info[1], toText)]() -> Outcome {
    return [&found = kenaz::discover(libraries)](Napi::Env env) {
      std::vector<Napi::Object> devices;
      for (const Device& device : found.devices) {
        auto described = Napi::Object::New(env);
        described.Set("index", fromSize(env, devices.size()));
        for (const auto& [name, text] : device.texts) described.Set(name, text);
        for (const auto& [name, number] : device.numbers) described.Set(name, fromSize(env, number));
        devices.push_back(described);
      }
      auto result = Napi::Object::New(env);
      result.Set("devices", fromList(env, devices));
      result.Set("problems", fromList(env, found.problems));
      return result;
    };
  };
}

Job createContext(Info info) {
  return [device = toSize(info[1])] { return handleTo(std::make_shared<Context>(device)); };
}

Job build(Info info) {
  const auto form = info[2].IsString() ? Program::Form::source : Program::Form::binary;
  return [context = to<Context>(info[1]), form, code = info[2].IsString() ? toText(info[2]) : toBytes(info[2]).copy(),
          names = toList(info[3], toText), options = toText(info[4])]() -> Outcome {
    return [kernels = buildKernels(context, form, code, names, options)](Napi::Env env) {
      std::vector<Napi::Object> results;
      for (const auto& kernel : kernels) {
        auto result = Napi::Object::New(env);
        result.Set("handle", newHandle(env, kernel));
        result.Set("maxGroupSize", fromSize(env, kernel->maxGroupSize));
        result.Set("localBytes", fromSize(env, kernel->localBytes));
        results.push_back(result);
      }
      return fromList(env, results);
    };
  };
}

Job binaryOf(Info info) {
  return [kernel = to<Kernel>(info[1])]() -> Outcome {
    return [bytes = kernel->program->binary()](Napi::Env env) {
      return Napi::Buffer<char>::Copy(env, bytes.data(), bytes.size());
    };
  };
}

Job compileLibrary(Info info) {
  return [context = to<Context>(info[1]), source = toText(info[2]), count = toSize(info[3]),
          options = toText(info[4])]() -> Outcome {
    return [image = kenaz::compileLibrary(context, source, count, options)](Napi::Env env) {
      auto result = Napi::Object::New(env);
      result.Set("image", Napi::Buffer<char>::Copy(env, image.bytes.data(), image.bytes.size()));
      result.Set("offsets", fromList(env, std::vector<double>(image.offsets.begin(), image.offsets.end())));
      return result;
    };
  };
}

Outcome outcomeOf(const Plan& plan, Report report) {
  const bool isPlain = report.failure[0] == 0 && report.timed.empty() && report.launches == plan.launches.size();
  if (isPlain && report.compileMs == 0) return nothing;
  return [report = std::move(report)](Napi::Env env) {
    auto result = Napi::Object::New(env);
    if (report.failure[0] != 0) result.Set("failure", fromList(env, report.failure));
    result.Set("launches", fromSize(env, report.launches));
    result.Set("work", report.work);
    result.Set("compileMs", report.compileMs);
    result.Set("timed", fromList(env, report.timed));
    result.Set("times", fromList(env, report.times));
    return result;
  };
}

Job run(Info info) {
  auto plan = to<Plan>(info[1]);
  Run run{toList(info[2], to<Buffer>), toBytes(info[3]).copy(), toBool(info[4]), toBool(info[5]),
          toSizeOrZero(info[6])};
  return [plan = std::move(plan), run = std::move(run)] { return outcomeOf(*plan, plan->run(run)); };
}

Job call(Info info) {
  auto plan = to<Plan>(info[1]);
  Call call{toList(info[2], to<Block>), toList(info[3], toSize), toBytes(info[4]).copy(), toBool(info[5])};
  return [plan = std::move(plan), call = std::move(call)] { return outcomeOf(*plan, plan->call(call)); };
}

Job map(Info info) {
  return [buffer = to<Buffer>(info[1])]() -> Outcome {
    buffer->mapAndWait();
    return nothing;
  };
}

Job createStaging(Info info) {
  return [context = to<Context>(info[1]), bytes = toSize(info[2])] {
    return handleTo(kenaz::createStaging(context, bytes));
  };
}

template <Transfer::Direction direction, bool waits>
Job transfer(Info info) {
  return [buffer = to<Buffer>(info[1]), offset = toSize(info[2]), block = to<Block>(info[3]),
          bytes = toSize(info[4])]() -> Outcome {
    const auto started = std::make_shared<Transfer>(direction, buffer, offset, block, bytes);
    if (!waits) return handleTo(started);
    started->finish();
    return nothing;
  };
}

Job finishTransfer(Info info) {
  return [started = to<Transfer>(info[1])]() -> Outcome {
    started->finish();
    return nothing;
  };
}

// Quick calls.

void retireContext(Info info) { to<Context>(info[0])->retire(); }

Napi::Value loadLibrary(Info info) {
  const auto offsets = toList(info[1], toSize), localBytes = toList(info[2], toSize);
  require(offsets.size() == localBytes.size(), "each function has a size of local memory");
  const auto library = std::make_shared<system::LoadedImage>(toBytes(info[0]).copy());
  std::vector<std::shared_ptr<Function>> functions;
  for (size_t at = 0; at < offsets.size(); at++) {
    functions.push_back(std::make_shared<Function>(library, offsets[at], localBytes[at]));
  }
  std::vector<Napi::Value> handles;
  for (const auto& function : functions) handles.push_back(newHandle(info.Env(), function));
  return fromList(info.Env(), handles);
}

Napi::Value createBlock(Info info) { return newHandle(info.Env(), kenaz::createBlock(toSize(info[0]))); }

/** Shared memory cannot move or be detached, so holding its buffer is enough to keep the block valid. */
Napi::Value borrowBlock(Info info) {
  const Bytes array = toBytes(info[0]);
  const Napi::Value buffer = info[0].As<Napi::TypedArray>().ArrayBuffer();
  require(array.size > 0 && !buffer.IsArrayBuffer(), "expected bytes of a SharedArrayBuffer");
  auto& lenders = State::of(info.Env()).lenders;
  if (lenders.empty() || lenders.back().Value() != buffer) lenders.push_back(Napi::Persistent(buffer));
  auto block = std::make_shared<Block>();
  block->data = reinterpret_cast<uint8_t*>(array.data);
  block->bytes = array.size;
  return newHandle(info.Env(), block);
}

Napi::Value createBuffer(Info info) {
  auto block = info[2].IsUndefined() ? nullptr : to<Block>(info[2]);
  return newHandle(info.Env(), std::make_shared<Buffer>(to<Context>(info[0]), toSize(info[1]), block));
}

Launch toLaunch(Napi::Value value, bool isCalled) {
  const Napi::Object given = toObject(value);
  Launch launch;
  if (isCalled) launch.function = to<Function>(given.Get("kernel"));
  else launch.kernel = to<Kernel>(given.Get("kernel"));
  launch.global = toList(given.Get("global"), toSize);
  launch.local = toList(given.Get("local"), toSize);
  const auto pairs = toList(given.Get("arguments"), toSize);
  require(pairs.size() % 2 == 0, "arguments come in pairs");
  for (size_t at = 0; at < pairs.size(); at += 2) launch.arguments.push_back({pairs[at], pairs[at + 1]});
  launch.work = toSizeOrZero(given.Get("work"));
  launch.minSliceGroups = toSizeOrZero(given.Get("minSliceGroups"));
  return launch;
}

/** Sequences are walked by recursion, so one that holds itself must not get far. */
constexpr size_t DEEPEST_LOOP = 256;

Sequence toSequence(Napi::Value value, size_t depth = 0);

std::shared_ptr<const Loop> toLoop(Napi::Value value, size_t depth) {
  require(depth <= DEEPEST_LOOP, "loops nest too deeply");
  const Napi::Object given = toObject(value), control = toObject(given.Get("control"));
  auto loop = std::make_shared<Loop>();
  if (control.Has("offset")) loop->control = ScalarCount{toSize(control.Get("offset"))};
  else if (control.Has("array")) loop->control = BufferCount{toSize(control.Get("array"))};
  else loop->control = While{toSize(control.Get("first")), toSize(control.Get("next"))};
  loop->counter = toSize(given.Get("counter"));
  loop->body = toSequence(given.Get("body"), depth);
  loop->restore = toSequence(given.Get("restore"), depth);
  loop->swaps = toList(given.Get("swaps"), [](Napi::Value swap) {
    const auto pair = toList(swap, toSize);
    require(pair.size() == 2, "buffers swap in pairs");
    return std::pair(pair[0], pair[1]);
  });
  return loop;
}

Sequence toSequence(Napi::Value value, size_t depth) {
  return toList(value, [depth](Napi::Value item) -> Sequence::value_type {
    if (item.IsNumber()) return toSize(item);
    return toLoop(item, depth + 1);
  });
}

Napi::Value createPlan(Info info) {
  const Napi::Object given = toObject(info[1]);
  auto plan = std::make_shared<Plan>();
  plan->context = to<Context>(info[0]);
  plan->bufferBytes = toList(given.Get("bufferBytes"), toSize);
  plan->inputs = toSize(given.Get("inputs"));
  plan->outputs = toSize(given.Get("outputs"));
  plan->scalarBytes = toSize(given.Get("scalarBytes"));
  if (const auto failure = given.Get("failure"); !failure.IsUndefined()) plan->failure = toSize(failure);
  if (const auto flag = given.Get("compilesAtLaunch"); !flag.IsUndefined()) plan->compilesAtLaunch = toBool(flag);
  plan->threads = toSizeOrZero(given.Get("threads"));
  plan->launches = toList(given.Get("launches"), [&](Napi::Value launch) { return toLaunch(launch, plan->threads > 0); });
  if (const auto sequence = given.Get("sequence"); !sequence.IsUndefined()) plan->sequence = toSequence(sequence);
  else for (size_t position = 0; position < plan->launches.size(); position++) plan->sequence.emplace_back(position);
  plan->validate();
  return newHandle(info.Env(), plan);
}

void release(Info info) {
  const auto resource = to<Resource>(info[0]);
  State::of(info.Env()).resources.erase(toSize(info[0]));
  if (auto* block = dynamic_cast<Block*>(resource.get()); block && resource.use_count() > 1) block->discard();
}

template <bool intoBlock>
void copy(Info info) {
  const auto block = to<Block>(info[0]);
  const size_t offset = toSize(info[1]);
  const Bytes array = toBytes(info[2]);
  requireWithin(offset, array.size, block->bytes);
  if (array.size == 0) return;
  if constexpr (intoBlock) std::memmove(block->data + offset, array.data, array.size);
  else std::memmove(array.data, block->data + offset, array.size);
}

Napi::Value expose(Info info) { return kenaz::expose(info.Env(), to<Block>(info[0]), toSize(info[1])); }

void detach(Info info) {
  require(info[1].IsArrayBuffer(), "expected an ArrayBuffer");
  kenaz::detach(*to<Block>(info[0]), info[1].As<Napi::ArrayBuffer>());
}

void adviseHugePages(Info info) {
  const Bytes array = toBytes(info[0]);
  system::adviseHugePages(array.data, array.size);
}

Napi::Value addressOf(Info info) {
  return Napi::BigInt::New(info.Env(), uint64_t{reinterpret_cast<uintptr_t>(toBytes(info[0]).data)});
}

/** JS's hold on a read. However that ends, even with a worker that is stopped, the read ends before its memory does. */
struct ReadHandle : Resource {
  ReadHandle(std::shared_ptr<CachedRead> begun, Napi::Object array)
      : read(std::move(begun)), target(Napi::Persistent(array)) {
    napi_add_env_cleanup_hook(target.Env(), abandon, read.get());
  }

  ~ReadHandle() override {
    read->abandon();
    napi_remove_env_cleanup_hook(target.Env(), abandon, read.get());
  }

  static void abandon(void* read) { static_cast<CachedRead*>(read)->abandon(); }

  const std::shared_ptr<CachedRead> read;
  const Napi::ObjectReference target;
};

Napi::Value beginCachedRead(Info info) {
  require(toSize(info[0]) <= INT_MAX, "expected a file descriptor");
  const Bytes target = toBytes(info[2]);
  const size_t threads = toSize(info[3]);
  const auto read = std::make_shared<CachedRead>(toSize(info[0]), toSize(info[1]), target.data, target.size);
  read->step();
  if (read->progress() == CachedRead::Progress::missed) return nothing(info.Env());
  const Napi::Value handle = newHandle(info.Env(), std::make_shared<ReadHandle>(read, toObject(info[2])));
  offerChore(read, threads);
  return handle;
}

Napi::Value continueCachedRead(Info info) {
  constexpr int STEPS = 16;
  const auto read = to<ReadHandle>(info[0])->read;
  for (int steps = 0; steps < STEPS && read->step();) steps++;
  const auto progress = read->progress();
  if (progress == CachedRead::Progress::going) return nothing(info.Env());
  State::of(info.Env()).resources.erase(toSize(info[0]));
  return Napi::Boolean::New(info.Env(), progress == CachedRead::Progress::done);
}

void watch(Info info) { State::of(info.Env()).watched[toSize(info[0])] = Napi::Weak(toObject(info[1])); }

void unwatch(Info info) { State::of(info.Env()).watched.erase(toSize(info[0])); }

Napi::Value sweep(Info info) {
  std::vector<double> gone;
  for (const auto& [id, owner] : State::of(info.Env()).watched) {
    if (owner.Value().IsEmpty()) gone.push_back(static_cast<double>(id));
  }
  return fromList(info.Env(), gone);
}

void reportExternalMemory(Info info) {
  State& state = State::of(info.Env());
  const auto bytes = static_cast<int64_t>(std::min<uint64_t>(toSize(info[0]), uint64_t{1} << 40));
  Napi::MemoryManagement::AdjustExternalMemory(info.Env(), bytes - state.reportedBytes);
  state.reportedBytes = bytes;
}

void setDefaultEnvironment(Info info) { system::setDefaultEnvironment(toText(info[0]), toText(info[1])); }

void drain(Info info) {
  const auto ms = std::min<size_t>(toSize(info[0]), INT32_MAX);
  State::of(info.Env()).background.drain(std::chrono::milliseconds(ms));
}

Napi::Value handleCount(Info info) {
  const State& state = State::of(info.Env());
  return fromSize(info.Env(), state.resources.size() + state.watched.size());
}

/** Any of the above as a JS function, from which no C++ exception escapes. */
template <auto call>
Napi::Value guarded(Info info) {
  const Napi::Env env = info.Env();
  try {
    if constexpr (std::is_same_v<decltype(call(info)), Job>) {
      return toBool(info[0]) ? State::of(env).background.start(env, call(info)) : call(info)()(env);
    } else if constexpr (std::is_void_v<decltype(call(info))>) {
      call(info);
      return nothing(env);
    } else {
      return call(info);
    }
  } catch (...) {
    throw currentError(env);
  }
}

template <auto call>
void define(Napi::Object exports, const char* name) {
  exports.Set(name, Napi::Function::New<guarded<call>>(exports.Env(), name));
}

Napi::Object initialise(Napi::Env env, Napi::Object exports) {
  system::pinAddon();
  env.SetInstanceData(new State(env));
  define<discover>(exports, "discover");
  define<createContext>(exports, "createContext");
  define<build>(exports, "build");
  define<binaryOf>(exports, "binaryOf");
  define<compileLibrary>(exports, "compileLibrary");
  define<run>(exports, "run");
  define<call>(exports, "call");
  define<map>(exports, "map");
  define<createStaging>(exports, "createStaging");
  define<transfer<&Buffer::upload, true>>(exports, "upload");
  define<transfer<&Buffer::download, true>>(exports, "download");
  define<transfer<&Buffer::upload, false>>(exports, "startUpload");
  define<transfer<&Buffer::download, false>>(exports, "startDownload");
  define<finishTransfer>(exports, "finishTransfer");
  define<retireContext>(exports, "retireContext");
  define<loadLibrary>(exports, "loadLibrary");
  define<createBlock>(exports, "createBlock");
  define<borrowBlock>(exports, "borrowBlock");
  define<createBuffer>(exports, "createBuffer");
  define<createPlan>(exports, "createPlan");
  define<release>(exports, "release");
  define<copy<true>>(exports, "copyIn");
  define<copy<false>>(exports, "copyOut");
  define<expose>(exports, "expose");
  define<detach>(exports, "detach");
  define<adviseHugePages>(exports, "adviseHugePages");
  define<addressOf>(exports, "addressOf");
  define<beginCachedRead>(exports, "beginCachedRead");
  define<continueCachedRead>(exports, "continueCachedRead");
  define<watch>(exports, "watch");
  define<unwatch>(exports, "unwatch");
  define<sweep>(exports, "sweep");
  define<reportExternalMemory>(exports, "reportExternalMemory");
  define<setDefaultEnvironment>(exports, "setDefaultEnvironment");
  define<drain>(exports, "drain");
  define<handleCount>(exports, "handleCount");
  define<mpiJoin>(exports, "mpiJoin");
  define<mpiPerform>(exports, "mpiPerform");
  define<mpiLeave>(exports, "mpiLeave");
  return exports;
}

NODE_API_MODULE(kenaz, initialise)

}  // namespace kenaz::calls
