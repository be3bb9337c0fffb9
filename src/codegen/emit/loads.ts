import type { Builder } from '../ir/builder.js';
import { type Code, guardedLoad, load, type Memory, max, min, plus, select, shuffle, times } from '../ir/code.js';
import type { Load } from '../nest/term.js';
import type { Emitter } from './emitter.js';
import { type Address, addressesOf, inAllLanes, SMALL_STRIDE, strideCode } from './indices.js';
import { type PerPoint, repeat } from './points.js';
import { loadColumn } from './short-rows.js';

export function emitLoad(at: Emitter, term: Load): PerPoint {
  const [{ builder }, { buffer, index, guarded }] = [at, term];
  const memory = builder.memory(buffer, 'read');
  const length = guarded ? builder.size(`${memory.name}_length`, buffer.length) : undefined;
  const addresses = addressesOf(at, index, buffer.role === 'tile');
  const active = at.active.length === addresses.length ? at.active : [];
  const mayTranspose = !guarded && memory.space === 'global' && builder.target.family === 'cpu';
  return addresses.map((address, point) => {
    const { step = 0 } = address;
    const column = mayTranspose && step > 1 ? loadColumn(at, term, point, step) : undefined;
    if (column) return column;
    const loaded = builder.share('v', loadAt(builder, memory, parkIdleLanes(address, active[point]), length));
    if (address.step === 1) builder.placed.set(loaded, address);
    return loaded;
  });
}

/** The lanes that a loop has finished with all gather the first element, and so cost no cache misses. */
function parkIdleLanes(address: Address, active: Code | undefined): Address {
  const isMasked = address.step === undefined && active?.lanes === address.lanes;
  return isMasked ? { ...address, start: select(active, address.start, 0) } : address;
}

function loadAt(builder: Builder, memory: Memory, address: Address, length: Code | undefined): Code {
  const { start, lanes, step } = address;
  const run = (from: Code, count: number): Code =>
    length ? guardedLoad(memory, from, length, count) : load(memory, from, count);
  if (step === undefined || (length && Math.abs(step) > SMALL_STRIDE)) {
    const indices = inAllLanes(builder, address);
    return load(memory, length ? min(max(indices, 0), plus(length, -1)) : indices);
  }
  if (step === 0 || step === 1) return run(start, lanes);
  if (Math.abs(step) > SMALL_STRIDE) {
    const first = builder.share('at', start);
    return shuffle(
      repeat(lanes, (lane) => load(memory, plus(first, times(strideCode(builder, step), lane)))),
      lanes,
      (lane) => lane,
    );
  }

  // Whole vectors cover the span. The last overlaps the one before it, so nothing past the last element is read.
  const span = (lanes - 1) * Math.abs(step) + 1;
  const lowest = step < 0 ? 1 - span : 0;
  const count = Math.ceil(span / lanes);
  const offsets = repeat(count, (nth) => Math.min(nth * lanes, span - lanes));
  const vectors = offsets.map((offset) => builder.share('v', run(plus(start, lowest + offset), lanes)));
  return shuffle(vectors, lanes, (lane) => {
    const element = lane * step - lowest;
    const nth = Math.floor(element / lanes);
    return nth * lanes + element - offsets[nth];
  });
}
