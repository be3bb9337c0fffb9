import assert from 'node:assert/strict';
import * as k from 'kenaz';

/** Sends `length` words through each call. It needs no kernel, so it is quick at any size. */
export async function checkLongTensors(world, length) {
  const { rank, size } = world;
  // A prime step meets every offset within a piece, and the last word is met too.
  const positions = Array.from({ length: Math.ceil(length / 4099) }, (_, nth) => length - 1 - nth * 4099);
  const words = k.allocate('u32', length);
  for (const at of positions) words[at] = at + rank;
  const own = k.wrap(words);
  const copied = k.stats().bytesCopied;

  /** `expected(at, row)` is each marked word of the result. */
  const check = async (call, expected) => {
    const result = await call;
    const view = await result.view();
    for (let row = 0; row < result.size / length; row++) {
      assert.equal(
        positions.find((at) => view[row * length + at] !== expected(at, row) >>> 0),
        undefined,
      );
    }
    result.dispose();
  };
  const [to, from] = [(rank + 1) % size, (rank + size - 1) % size];
  await check(world.allGather(own), (at, row) => at + row);
  await check(world.allReduce(own, 'sum'), (at) => size * at + (size * (size - 1)) / 2);
  const received = await world.exchange(own, { to, from });
  await check(world.broadcast(received, 1), (at) => at);
  await check(received, (at) => at + from);
  assert.equal(k.stats().bytesCopied, copied);
}
