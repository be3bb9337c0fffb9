import type { Builder, Placed } from '../ir/builder.js';
import { type Code, convert, div, knownValue, minus, plus, ramp, rem, times } from '../ir/code.js';
import type { Atom, Index, LoopVar } from '../nest/index-expr.js';
import { divide } from './division.js';
import type { Emitter } from './emitter.js';
import { type PerPoint, pick, repeat } from './points.js';

/** Strides up to this change how vectors are loaded, so they are part of the code. Larger ones are arguments. */
export const SMALL_STRIDE = 12;
/** The same for the copies of an unrolled loop, as over the channels of a pixel, whose addresses then share a base. */
const UNROLLED_STRIDE = 3;

/** An index at one point. */
export interface Address extends Placed {
  /** Its value in the first lane, or in all of them where `step` is `undefined`. */
  readonly start: Code;
  readonly lanes: number;
  /** Its stride from lane to lane, if that is constant. */
  readonly step: number | undefined;
}

/** With `baked`, as for a tile, all strides and offsets are constants. */
export function addressesOf(at: Emitter, index: Index, baked = false): Address[] {
  const { builder } = at;
  /** A stride is in the code only where it places the lanes of a vector, or the copies of an unrolled loop. */
  const joined = (sum: Code, value: Code, by: number, role = 'lanes'): Code => {
    if (knownValue(value) === 0) return sum;
    const largestBaked = role === 'lanes' ? SMALL_STRIDE : value.kind === 'constant' ? UNROLLED_STRIDE : 1;
    const isBaked = baked || Math.abs(by) <= largestBaked;
    const stride = isBaked ? builder.index(Math.abs(by)) : builder.size(`stride_${role}`, Math.abs(by));
    return (by > 0 ? plus : minus)(sum, times(value, stride));
  };
  const offset = (): Code => {
    const hint = index.parts.length > 0 ? 'offset' : 'size';
    return builder.arguments.size(
      hint,
      index.constant,
      `${hint} ${index.constant} ${index.parts.map(({ atom }) => roleOf(atom))}`,
    );
  };

  return repeat(at.spreadOf(index.free).points, (point) => {
    let start = index.constant === 0 || baked ? builder.index(index.constant) : offset();
    let [lanes, step, place, family] = [1, 0, index.constant, ''];
    const offsets: [Code, number, string][] = [];
    for (const { atom, by } of index.parts) {
      const coordinate = atom.kind === 'loopVar' ? pick(at.coordinatesOf(atom), point) : undefined;
      const base = atom.kind === 'loopVar' ? coordinate?.base : pick(atomValue(at, atom, baked), point);
      if (base) start = joined(start, base, by, roleOf(atom));
      if (base) family += `${by} ${base.kind === 'name' ? base.name : knownValue(base)},`;
      if (!coordinate) continue;
      offsets.push([builder.index(coordinate.offset), by, roleOf(atom)]);
      place += by * coordinate.offset;
      if (coordinate.lanes > 1) [lanes, step] = [coordinate.lanes, step + by];
    }
    start = builder.share('at', start);
    for (const [steps, by, role] of offsets) start = joined(start, steps, by, role);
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

/** Arguments are shared only within one role, so that equal sides of a square do not make a program of its own. */
function roleOf(atom: Atom): string {
  return atom.kind === 'loopVar' ? atom.name : atom.kind === 'data' ? 'data' : roleOf(atom.of.parts[0].atom);
}

export function strideCode(builder: Builder, stride: number): Code {
  return Math.abs(stride) <= SMALL_STRIDE ? builder.index(stride) : builder.size('stride', stride);
}

/** An address's value in every lane. */
export function inAllLanes(builder: Builder, { start, lanes, step }: Address): Code {
  return step ? plus(start, times(ramp(builder.indexType, lanes), strideCode(builder, step))) : start;
}

export function indexValue(at: Emitter, index: Index): PerPoint {
  return addressesOf(at, index).map((address) => inAllLanes(at.builder, address));
}

function atomValue(at: Emitter, atom: Exclude<Atom, LoopVar>, baked: boolean): PerPoint {
  const { builder } = at;
  if (atom.kind === 'data')
    return at.value(atom.term).map((value) => builder.share('at', convert(value, builder.indexType)));
  const { kind, divisor } = atom;
  return indexValue(at, atom.of).map((value) =>
    builder.share(
      'at',
      baked ? (kind === 'quotient' ? div : rem)(value, divisor) : divide(builder, value, divisor, roleOf(atom))[kind],
    ),
  );
}

/** The values of nested loop variables at a row-major position. */
export function valuesAt(builder: Builder, loopVars: readonly LoopVar[], position: Code): Code[] {
  const digits: Code[] = [position];
  for (const { extent, name } of loopVars.slice(1).reverse()) {
    const { quotient, remainder } = divide(builder, digits[0], extent, name);
    digits.splice(0, 1, quotient, remainder);
  }
  return digits;
}

/** Sets nested loop variables. The last starts a vector of `lanes`. */
export function atValues(at: Emitter, loopVars: readonly LoopVar[], values: readonly Code[], lanes = 1): Emitter {
  const last = loopVars.length - 1;
  return loopVars.reduce((inner, loopVar, axis) => inner.at(loopVar, values[axis], axis === last ? lanes : 1), at);
}

/** The same, from their row-major position. */
export function atPosition(at: Emitter, loopVars: readonly LoopVar[], position: Code, lanes = 1): Emitter {
  return atValues(at, loopVars, valuesAt(at.builder, loopVars, position), lanes);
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
