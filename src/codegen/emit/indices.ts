import type { Builder } from '../ir/builder.js';
import { type Code, convert, div, knownValue, minus, plus, ramp, rem, times } from '../ir/code.js';
import type { Atom, Index, LoopVar } from '../nest/index-expr.js';
import type { Emitter } from './emitter.js';
import { type PerPoint, pick, repeat } from './points.js';

/** Strides up to this change how vectors are loaded, so they are part of the code. Larger ones are arguments. */
export const SMALL_STRIDE = 12;
/** Dividing by a constant is much cheaper, and such small sizes seldom vary. */
const SMALL_DIVISOR = 16;

/** An index at one point. */
export interface Address {
  /** Its value in the first lane, or in all of them where `step` is `undefined`. */
  readonly start: Code;
  readonly lanes: number;
  /** Its stride from lane to lane, if that is constant. */
  readonly step: number | undefined;
  /** Addresses of one `family` differ only by a constant, which is the difference of their `place`s. */
  readonly family: string;
  readonly place: number;
}

/** With `baked`, as for a tile, all strides and offsets are constants. */
export function addressesOf(at: Emitter, index: Index, baked = false): Address[] {
  const { builder } = at;
  const scaled = (value: Code, by: number): Code => times(value, strideCode(builder, Math.abs(by), baked));
  const joined = (sum: Code, value: Code, by: number): Code => (by > 0 ? plus : minus)(sum, scaled(value, by));

  return repeat(at.spreadOf(index.free).points, (point) => {
    let start = index.constant === 0 || baked ? builder.index(index.constant) : builder.size('offset', index.constant);
    let [lanes, step, place, family] = [1, 0, index.constant, ''];
    const offsets: [Code, number][] = [];
    for (const { atom, by } of index.parts) {
      const coordinate = atom.kind === 'loopVar' ? pick(at.coordinatesOf(atom), point) : undefined;
      const base = atom.kind === 'loopVar' ? coordinate?.base : pick(atomValue(at, atom), point);
      if (base) start = joined(start, base, by);
      if (base) family += `${by} ${base.kind === 'name' ? base.name : knownValue(base)},`;
      if (!coordinate) continue;
      offsets.push([builder.index(coordinate.offset), by]);
      place += by * coordinate.offset;
      if (coordinate.lanes > 1) [lanes, step] = [coordinate.lanes, step + by];
    }
    start = builder.share('at', start);
    for (const [offset, by] of offsets) start = joined(start, offset, by);
    if (start.lanes === 1) return { start, lanes, step, family, place };
    return {
      start: joined(start, ramp(builder.indexType, lanes), step),
      lanes: start.lanes,
      step: undefined,
      family,
      place,
    };
  });
}

export function strideCode(builder: Builder, stride: number, baked = false): Code {
  return baked || Math.abs(stride) <= SMALL_STRIDE ? builder.index(stride) : builder.size('stride', stride);
}

/** An address's value in every lane. */
export function inAllLanes(builder: Builder, { start, lanes, step }: Address): Code {
  return step ? plus(start, times(ramp(builder.indexType, lanes), strideCode(builder, step))) : start;
}

export function indexValue(at: Emitter, index: Index): PerPoint {
  return addressesOf(at, index).map((address) => inAllLanes(at.builder, address));
}

function atomValue(at: Emitter, atom: Exclude<Atom, LoopVar>): PerPoint {
  const { builder } = at;
  if (atom.kind === 'data')
    return at.value(atom.term).map((value) => builder.share('at', convert(value, builder.indexType)));
  return indexValue(at, atom.of).map((value) =>
    builder.share('at', (atom.kind === 'quotient' ? div : rem)(value, atom.divisor)),
  );
}

/** Sets nested loop variables from their row-major position. */
export function atPosition(at: Emitter, loopVars: readonly LoopVar[], position: Code): Emitter {
  const extents = loopVars.map((loopVar, axis) =>
    axis === 0 || loopVar.extent <= SMALL_DIVISOR ? at.builder.index(loopVar.extent) : at.builder.extent(loopVar),
  );
  return digitsOf(at.builder, position, extents).reduce((inner, digit, axis) => inner.at(loopVars[axis], digit), at);
}

/** A number in a mixed radix, most significant digit first. The first digit takes all that is left. */
export function digitsOf(builder: Builder, position: Code, radices: readonly Code[]): Code[] {
  const digits: Code[] = [];
  let rest = position;
  for (let place = radices.length - 1; place >= 0; place--) {
    digits[place] = place === 0 ? rest : rem(rest, radices[place]);
    if (place > 0) rest = place === 1 ? div(rest, radices[place]) : builder.share('rest', div(rest, radices[place]));
  }
  return digits;
}
