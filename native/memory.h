#pragma once

#include "device.h"

namespace kenaz {

/** Memory that the host can address. */
struct Block : Resource {
  uint8_t* data = nullptr;
  size_t bytes = 0;
  /** Returns its pages to the system now: a dead `ArrayBuffer` can hold the block until its finalizer runs. */
  virtual void discard() {}
};

/** Page-aligned, so that a device can share it. */
std::shared_ptr<Block> createBlock(size_t bytes);

/** Pinned by the driver, so that a discrete device can reach it at full speed. */
std::shared_ptr<Block> createStaging(std::shared_ptr<Context> context, size_t bytes);

class Buffer : public Resource {
 public:
  /** Over `block`, or in memory of the driver's if that is null. */
  Buffer(std::shared_ptr<Context> context, size_t bytes, std::shared_ptr<Block> block, cl::Bits flags = 0);
  ~Buffer() override;

  /** Does nothing if it is mapped already. Kernels may still read a buffer that is mapped for reading. */
  void* map(Batch& batch, cl::Bits access = cl::MAP_READ);
  void unmap(Batch& batch);
  void mapAndWait();
  void upload(Batch& batch, size_t offset, const Block& from, size_t count);
  void download(Batch& batch, size_t offset, const Block& to, size_t count);

  const std::shared_ptr<Context> context;
  const size_t bytes;
  cl::Owned<cl::Mem> mem;

 private:
  void* mapping_ = nullptr;
};

/** An upload or a download that is under way. It holds its memory, and is waited for when it is destroyed at the latest. */
class Transfer : public Resource {
 public:
  using Direction = void (Buffer::*)(Batch&, size_t, const Block&, size_t);

  Transfer(Direction direction, std::shared_ptr<Buffer> buffer, size_t offset, std::shared_ptr<Block> block, size_t count);

  void finish() { batch_.finish(); }

 private:
  const std::shared_ptr<Buffer> buffer_;
  const std::shared_ptr<Block> block_;
  Batch batch_;
};

}  // namespace kenaz
