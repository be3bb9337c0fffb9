#include "memory.h"

#include <utility>

#include "system.h"

namespace kenaz {
namespace {

struct Pages : Block {
  ~Pages() override {
    if (data) system::freePages(data, bytes);
  }
  void discard() override { system::discardPages(data, bytes); }
};

struct Staging : Block {
  std::unique_ptr<Buffer> buffer;
};

void CL_CALL releaseBlock(cl::Mem, void* block) { delete static_cast<std::shared_ptr<Block>*>(block); }

}  // namespace

std::shared_ptr<Block> createBlock(size_t bytes) {
  require(bytes > 0, "a block cannot be empty");
  auto block = std::make_shared<Pages>();
  block->data = static_cast<uint8_t*>(system::allocatePages(bytes));
  if (!block->data) throw cl::Error("the system's allocator", cl::OUT_OF_HOST_MEMORY);
  block->bytes = bytes;
  return block;
}

std::shared_ptr<Block> createStaging(std::shared_ptr<Context> context, size_t bytes) {
  auto staging = std::make_shared<Staging>();
  staging->buffer = std::make_unique<Buffer>(context, bytes, nullptr, cl::MEM_ALLOC_HOST_PTR);
  Batch batch(*context);
  staging->data = static_cast<uint8_t*>(staging->buffer->map(batch, cl::MAP_READ | cl::MAP_WRITE));
  staging->bytes = bytes;
  batch.finish();
  return staging;
}

Buffer::Buffer(std::shared_ptr<Context> owner, size_t size, std::shared_ptr<Block> block, cl::Bits flags)
    : context(std::move(owner)), bytes(size) {
  require(bytes > 0, "a buffer cannot be empty");
  if (block) requireWithin(0, bytes, block->bytes);
  flags |= cl::MEM_READ_WRITE | (block ? cl::MEM_USE_HOST_PTR : 0);
  mem.reset(CL_CREATE(clCreateBuffer, context->shared.get(), flags, bytes, block ? block->data : nullptr));
  if (!block) return;
  // The driver may use the block until it has destroyed the buffer, which can be well after its release.
  auto hold = std::make_unique<std::shared_ptr<Block>>(std::move(block));
  CL_DO(clSetMemObjectDestructorCallback, mem.get(), releaseBlock, hold.get());
  hold.release();
}

Buffer::~Buffer() {
  if (!mapping_) return;
  cl::clEnqueueUnmapMemObject(context->queue.get(), mem.get(), mapping_, 0, nullptr, nullptr);
  cl::clFlush(context->queue.get());
}

void* Buffer::map(Batch& batch, cl::Bits access) {
  if (!mapping_) {
    mapping_ = CL_CREATE(clEnqueueMapBuffer, batch.queue(), mem.get(), 0u, access, size_t{0}, bytes, 0u, nullptr,
                         batch.event());
  }
  return mapping_;
}

void Buffer::unmap(Batch& batch) {
  void* mapping = std::exchange(mapping_, nullptr);
  if (mapping) CL_DO(clEnqueueUnmapMemObject, batch.queue(), mem.get(), mapping, 0, nullptr, batch.event());
}

void Buffer::mapAndWait() {
  Batch batch(*context);
  // An earlier mapping may have failed, or still be under way on another thread, so this never relies on one.
  void* earlier = std::exchange(mapping_, nullptr);
  if (earlier) cl::clEnqueueUnmapMemObject(batch.queue(), mem.get(), earlier, 0, nullptr, nullptr);
  map(batch);
  batch.finish();
}

void Buffer::upload(Batch& batch, size_t offset, const Block& from, size_t count) {
  requireWithin(offset, count, bytes);
  requireWithin(0, count, from.bytes);
  if (count == 0) return;
  unmap(batch);
  CL_DO(clEnqueueWriteBuffer, batch.queue(), mem.get(), 0, offset, count, from.data, 0, nullptr, batch.event());
}

void Buffer::download(Batch& batch, size_t offset, const Block& to, size_t count) {
  requireWithin(offset, count, bytes);
  requireWithin(0, count, to.bytes);
  if (count == 0) return;
  CL_DO(clEnqueueReadBuffer, batch.queue(), mem.get(), 0, offset, count, to.data, 0, nullptr, batch.event());
}

Transfer::Transfer(Direction direction, std::shared_ptr<Buffer> buffer, size_t offset, std::shared_ptr<Block> block,
                   size_t count)
    : buffer_(std::move(buffer)), block_(std::move(block)), batch_(*buffer_->context) {
  ((*buffer_).*direction)(batch_, offset, *block_, count);
  batch_.submit();
}

}  // namespace kenaz
