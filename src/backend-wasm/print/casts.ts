// Conversions that take an instruction or two. Those to `bool`, and from floats to narrow integers, are expanded.
import type { ScalarType, Type } from '../../codegen/ir/code.js';
import { isFloat } from '../../core/dtype.js';
import type { FunctionBuilder } from '../encode/function.js';
import { type Expression, i32, op } from '../encode/instructions.js';
import { joinPairs, lowHalves, permute } from './lanes.js';
import { eachPart, type LaneType, laneTypeOf, type Parts, signOf, wrapped } from './registers.js';

type Pair = `${LaneType} to ${LaneType}`;

/** A `*` stands for the sign of the integer that is converted, or else of the one that is made. */
const SCALAR: Partial<Record<Pair, string>> = {
  'i32 to i64': 'i64.extend_i32_*',
  'i32 to f32': 'f32.convert_i32_*',
  'i32 to f64': 'f64.convert_i32_*',
  'i64 to i32': 'i32.wrap_i64',
  'i64 to f32': 'f32.convert_i64_*',
  'i64 to f64': 'f64.convert_i64_*',
  'f32 to i32': 'i32.trunc_sat_f32_*',
  'f32 to i64': 'i64.trunc_sat_f32_*',
  'f32 to f64': 'f64.promote_f32',
  'f64 to i32': 'i32.trunc_sat_f64_*',
  'f64 to i64': 'i64.trunc_sat_f64_*',
  'f64 to f32': 'f32.demote_f64',
};

/** Those that change the width read or write only the low half of the narrow vector. */
const VECTOR: Partial<Record<Pair, string>> = {
  'i32 to i64': 'i64x2.extend_low_i32x4_*',
  'i32 to f32': 'f32x4.convert_i32x4_*',
  'i32 to f64': 'f64x2.convert_low_i32x4_*',
  'f32 to i32': 'i32x4.trunc_sat_f32x4_*',
  'f32 to f64': 'f64x2.promote_low_f32x4',
  'f64 to i32': 'i32x4.trunc_sat_f64x2_*_zero',
  'f64 to f32': 'f32x4.demote_f64x2_zero',
};

function instructionFor(from: ScalarType, to: Type): string | undefined {
  const integer = isFloat(from) ? to.scalar : from;
  // Signed conversions are faster, and right for all that fits an `i32`.
  const sign = integer === 'u32' || integer === 'u64' ? signOf(integer) : 's';
  return (to.lanes === 1 ? SCALAR : VECTOR)[`${laneTypeOf(from)} to ${laneTypeOf(to.scalar)}`]?.replace('*', sign);
}

export function hasCast(from: ScalarType, to: Type): boolean {
  return instructionFor(from, to) !== undefined || !(isFloat(from) || isFloat(to.scalar));
}

export function cast(fn: FunctionBuilder, from: ScalarType, to: Type, given: Parts): Parts {
  const instruction = instructionFor(from, to);
  const convert = (part: Expression): Expression => (instruction ? op(instruction, part) : part);
  const [wasWide, isWide] = [from, to.scalar].map((scalar) => to.lanes > 1 && laneTypeOf(scalar).endsWith('64'));
  const parts = from === 'bool' && to.lanes > 1 ? given.map((mask) => op('i32x4.shr_u', mask, i32(31))) : given;
  if (isWide && !wasWide) {
    const held = parts.map((part) => fn.hold('v128', part));
    return eachPart(to, (part) => {
      const source = held[part >> 1];
      return convert(part % 2 === 0 ? source : permute(source, source, [1, 1]));
    });
  }
  const converted = parts.map(convert);
  const narrowed = isWide || !wasWide ? converted : instruction ? joinPairs(converted, [0, 1, 4, 5]) : lowHalves(parts);
  return narrowed.map((part) => wrapped(to, part));
}

export function reinterpret(from: ScalarType, to: Type, parts: Parts): Parts {
  const [before, after] = [laneTypeOf(from), laneTypeOf(to.scalar)];
  if (to.lanes === 1 && before !== after) return [op(`${after}.reinterpret_${before}`, parts[0])];
  return parts.map((part) => wrapped(to, part));
}
