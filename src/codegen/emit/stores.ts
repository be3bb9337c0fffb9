import type { Builder } from '../ir/builder.js';
import { broadcast, type Code, type Memory, plus, shuffle } from '../ir/code.js';
import type { Store } from '../nest/nest.js';
import type { Buffer } from '../nest/term.js';
import type { Emitter } from './emitter.js';
import { type Address, addressesOf, inAllLanes, SMALL_STRIDE } from './indices.js';
import { pick, repeat } from './points.js';
import { isWorthTransposing, joinColumns, mostColumns } from './short-rows.js';

interface Write {
  readonly buffer: Buffer;
  readonly memory: Memory;
  readonly address: Address;
  readonly value: Code;
}

/** Does the stores at each of the emitter's points. */
export function emitStores(at: Emitter, stores: readonly Store[]): void {
  const { builder } = at;
  const pending = new Set<Write>();
  for (const { buffer, index, value } of stores) {
    const values = at.value(value);
    const memory = builder.memory(buffer, 'write');
    const widest = builder.target.family === 'cpu' ? mostColumns(buffer.length) : SMALL_STRIDE;
    for (const [point, address] of addressesOf(at, index, buffer.role === 'tile').entries()) {
      const write = { buffer, memory, address, value: broadcast(pick(values, point), address.lanes) };
      if (address.step && address.step > 1 && address.step <= widest) pending.add(write);
      else if (address.step === 1 && builder.streamed.has(buffer))
        builder.add({ kind: 'store', memory, index: address.start, value: write.value, isStreamed: true });
      else store(builder, write);
    }
  }
  for (const write of [...pending].sort((a, b) => a.address.place - b.address.place)) {
    if (!pending.has(write)) continue;
    const { step = 1, family, place } = write.address;
    const channels = repeat(step, (channel) =>
      [...pending].find(
        ({ memory, address }) =>
          memory === write.memory && address.family === family && address.place === place + channel,
      ),
    ).flatMap((channel) => channel ?? []);
    const done = channels.length === step ? channels : [write];
    if (done.length > 1) interleave(builder, done);
    else store(builder, write);
    for (const channel of done) pending.delete(channel);
  }
}

function store(builder: Builder, { memory, address, value }: Write): void {
  builder.store(memory, address.step === 1 ? address.start : inAllLanes(builder, address), value);
}

/** Strided stores that leave no gaps, as of the channels of a pixel, become whole vectors. */
function interleave(builder: Builder, channels: readonly Write[]): void {
  const { buffer, memory, address } = channels[0];
  const { lanes } = address;
  const values = channels.map(({ value }) => builder.share('v', value));
  const pickOut = (nth: number): Code =>
    shuffle(values, lanes, (lane) => {
      const element = nth * lanes + lane;
      return (element % channels.length) * lanes + Math.floor(element / channels.length);
    });
  const transposes = builder.target.family === 'cpu' && isWorthTransposing(buffer, values.length, values.length);
  const vectors = transposes ? joinColumns(builder, values) : repeat(values.length, pickOut);
  for (const [nth, vector] of vectors.entries()) builder.store(memory, plus(address.start, nth * lanes), vector);
}
