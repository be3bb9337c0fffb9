#pragma once

#include <napi.h>

#include "memory.h"

namespace kenaz {

/**
 * An `ArrayBuffer` over the first `bytes` of a block, or `undefined` where the engine refuses such buffers. It keeps
 * the addresses valid whatever JS does, but does not stop the pool from reusing the block.
 */
Napi::Value expose(Napi::Env env, std::shared_ptr<Block> block, size_t bytes);

/** Empties a buffer that `expose` made over this block, or throws where the engine refuses that. */
void detach(const Block& block, Napi::ArrayBuffer buffer);

}  // namespace kenaz
