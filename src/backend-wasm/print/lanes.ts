// Moves between the lanes of vectors, and between those and scalars.
import type { ScalarType, Type } from '../../codegen/ir/code.js';
import { type Expression, i32, laneOp, op } from '../encode/instructions.js';
import { eachPart, lanesInPart, type Parts, shapeOf } from './registers.js';

const vectorShapeOf = (scalar: ScalarType): string => shapeOf({ scalar, lanes: 2 });
const asLane = (scalar: ScalarType, value: Expression): Expression =>
  scalar === 'bool' ? op('i32.sub', i32(0), value) : value;

export function splat(scalar: ScalarType, value: Expression): Expression {
  return op(`${vectorShapeOf(scalar)}.splat`, asLane(scalar, value));
}

export function extract(scalar: ScalarType, parts: Parts, lane: number): Expression {
  const count = lanesInPart(scalar);
  const value = laneOp(`${vectorShapeOf(scalar)}.extract_lane`, lane % count, parts[Math.floor(lane / count)]);
  return scalar === 'bool' ? op('i32.and', value, i32(1)) : value;
}

/** A vector with a scalar for each lane. */
export function assemble(type: Type, scalars: readonly Expression[]): Parts {
  const { scalar } = type;
  return eachPart(type, (_, first) =>
    scalars
      .slice(first + 1, first + lanesInPart(scalar))
      .reduce(
        (part, value, nth) => laneOp(`${shapeOf(type)}.replace_lane`, nth + 1, part, asLane(scalar, value)),
        splat(scalar, scalars[first]),
      ),
  );
}

/** Picks from the lanes of two `v128`, numbered consecutively. How many `picks` there are says how wide a lane is. */
export function permute(first: Expression, second: Expression, picks: readonly number[]): Expression {
  const width = 16 / picks.length;
  const bytes = Array.from({ length: 16 }, (_, byte) => picks[Math.floor(byte / width)] * width + (byte % width));
  return laneOp('i8x16.shuffle', bytes, first, second);
}

/** Picks lanes from `sources`, which are vectors of `width` lanes that are cheap to repeat. */
export function shuffle(type: Type, sources: readonly Parts[], width: number, picks: readonly number[]): Parts {
  const count = lanesInPart(type.scalar);
  const partOf = (pick: number): Expression => sources[Math.floor(pick / width)][Math.floor((pick % width) / count)];
  const laneOf = (pick: number): number => (pick % width) % count;
  if (type.lanes === 1) return [extract(type.scalar, [partOf(picks[0])], laneOf(picks[0]))];
  return eachPart(type, (_, firstLane) => {
    const own = Array.from({ length: count }, (_, lane) => picks[(firstLane + lane) % picks.length]);
    const [first, second = first, ...rest] = new Set(own.map(partOf));
    const start = own.map((pick) => laneOf(pick) + (partOf(pick) === first ? 0 : count));
    // An instruction reaches two parts, so each further one is blended in.
    return rest.reduce(
      (blended, part) =>
        permute(
          blended,
          part,
          own.map((pick, lane) => (partOf(pick) === part ? count + laneOf(pick) : lane)),
        ),
      start.every((pick, lane) => pick === lane) ? first : permute(first, second, start),
    );
  });
}

/** Joins parts of two lanes into parts of four. `picks` says where the 32 bits of each lane lie in a pair of parts. */
export function joinPairs(parts: Parts, picks: readonly number[]): Parts {
  if (parts.length === 1) return [permute(parts[0], splat('i32', i32(0)), picks)];
  return Array.from({ length: parts.length / 2 }, (_, nth) => permute(parts[2 * nth], parts[2 * nth + 1], picks));
}

/** The low half of each 64-bit lane. */
export function lowHalves(parts: Parts): Parts {
  return joinPairs(parts, [0, 2, 4, 6]);
}

/** A mask for 64-bit lanes, from a `bool` vector that is cheap to repeat. */
export function wideMask(type: Type, mask: Parts): Parts {
  return eachPart(type, (part, first) => {
    const [source, lane] = [mask[part >> 1], first % 4];
    return permute(source, source, [lane, lane, lane + 1, lane + 1]);
  });
}

export function anyLane(lanes: number, mask: Parts): Expression {
  if (lanes > 2)
    return op(
      'v128.any_true',
      mask.reduce((a, b) => op('v128.or', a, b)),
    );
  return op('i32.ne', op('i32.and', op('i32x4.bitmask', mask[0]), i32(0b11)), i32(0));
}
