#pragma once

#include <map>
#include <mutex>

#include "opencl.h"
#include "resource.h"

namespace kenaz {

using SharedContext = std::shared_ptr<cl::ContextObject>;

/** One device, shared by every thread for the life of the process. */
struct Device {
  cl::Platform platform;
  cl::Device id;
  /** Its properties, under the names of `DeviceInfo` in addon.ts. */
  std::map<std::string, std::string> texts;
  std::map<std::string, uint64_t> numbers;
  /** What the next `Context` will use. It is made on demand. */
  SharedContext context;
};

struct Discovery {
  std::vector<Device> devices;
  std::vector<std::string> problems;
};

/** Loads the drivers. After one success, later calls return the same result. */
const Discovery& discover(const std::vector<std::string>& libraries);

/** One JS thread's queue on a device. */
struct Context : Resource {
  explicit Context(size_t deviceIndex);

  /** Makes later `Context`s on this device, in any thread, use a new OpenCL context. */
  void retire();

  Device& device;
  const SharedContext shared;
  cl::Owned<cl::Queue> queue;
  /** Held while commands are enqueued, since kernel arguments and mappings are state. */
  std::mutex enqueuing;
};

/** Commands that are enqueued together and then waited for. None outlives it, even after an error. */
class Batch {
 public:
  explicit Batch(Context& context) : context_(context), lock_(context.enqueuing) {}
  ~Batch();

  cl::Queue queue() const { return context_.queue.get(); }
  /** Where the next command is to put its event. */
  cl::Event* event() { return &events_.emplace_back(); }
  cl::Event lastEvent() const { return events_.back(); }
  size_t size() const { return events_.size(); }
  /** Has the device start on the commands, and lets go of the queue. */
  void submit();
  /** Submits the commands if need be, and waits for them. Throws if any failed. */
  void finish();
  /** After `finish`: drops the events, and takes the queue again. */
  void restart();

 private:
  void releaseEvents();

  Context& context_;
  std::unique_lock<std::mutex> lock_;
  std::vector<cl::Event> events_;
  bool finished_ = false;
};

}  // namespace kenaz
