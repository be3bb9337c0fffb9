/*
 * How the kernel IR's values lie in WebAssembly's. A vector is one or more `v128`, which are its parts.
 *
 *   u8      an i32, always from 0 to 255            u8 × 4     an i32x4 of those
 *   bool    an i32 of 0 or 1                        bool × 4   an i32x4 of 0 or -1, as comparisons give
 *   f64 × 4 two f64x2                               f32 × 2    an f32x4, with anything in its last two lanes
 */
import type { ScalarType, Type } from '../../codegen/ir/code.js';
import { DTYPES, type Element } from '../../core/dtype.js';
import type { ValueType } from '../encode/binary.js';
import { type Expression, f32, f64, i32, i64, op, v128 } from '../encode/instructions.js';

/** An expression for each part of a value. A scalar has one. */
export type Parts = readonly Expression[];

export type LaneType = Exclude<ValueType, 'v128'>;

export function laneTypeOf(scalar: ScalarType): LaneType {
  return scalar === 'f32' || scalar === 'f64' ? scalar : DTYPES[scalar].bytes === 8 ? 'i64' : 'i32';
}

export function valueTypeOf({ scalar, lanes }: Type): ValueType {
  return lanes === 1 ? laneTypeOf(scalar) : 'v128';
}

export function lanesInPart(scalar: ScalarType): 2 | 4 {
  return DTYPES[scalar].bytes === 8 ? 2 : 4;
}

/** What the names of its instructions start with, such as `f32` or `i64x2`. */
export function shapeOf({ scalar, lanes }: Type): string {
  return lanes === 1 ? laneTypeOf(scalar) : `${laneTypeOf(scalar)}x${lanesInPart(scalar)}`;
}

/** What they end with, where the sign matters. */
export function signOf(scalar: ScalarType): 's' | 'u' {
  return DTYPES[scalar].kind === 'signed' ? 's' : 'u';
}

/** Calls `make` for each part of a type, with the number of its first lane too. */
export function eachPart<T>({ scalar, lanes }: Type, make: (part: number, firstLane: number) => T): T[] {
  const made: T[] = [];
  for (let lane = 0; lane < lanes; lane += lanesInPart(scalar)) made.push(make(made.length, lane));
  return made;
}

export function literal({ scalar, lanes }: Type, valueAt: (lane: number) => Element): Parts {
  const type = laneTypeOf(scalar);
  if (lanes === 1) return [type === 'i64' ? i64(BigInt(valueAt(0))) : { i32, f32, f64 }[type](Number(valueAt(0)))];
  return eachPart({ scalar, lanes }, (_, first) => {
    const cells = new DTYPES[type].storage(lanesInPart(scalar));
    for (let lane = 0; lane < cells.length; lane++) {
      const value = valueAt(first + lane);
      cells[lane] = type === 'i64' ? BigInt(value) : scalar === 'bool' ? -value : value;
    }
    return v128(cells);
  });
}

/** One part, with the bits that a narrow integer lacks made right again. */
export function wrapped(type: Type, part: Expression): Expression {
  const { bytes, kind } = DTYPES[type.scalar];
  if (bytes >= 4 || kind === 'bool') return part;
  const [bits, isVector] = [8 * bytes, type.lanes > 1];
  if (kind === 'unsigned') return op(isVector ? 'v128.and' : 'i32.and', part, literal(type, () => 2 ** bits - 1)[0]);
  if (!isVector) return op(`i32.extend${bits}_s`, part);
  return op('i32x4.shr_s', op('i32x4.shl', part, i32(32 - bits)), i32(32 - bits));
}
