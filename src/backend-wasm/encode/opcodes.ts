// The instructions that we use, under their names in the specification.
import { type Bytes, unsigned } from './binary.js';

const INTEGER_TESTS = 'eq ne lt_s lt_u gt_s gt_u le_s le_u ge_s ge_u';
const FLOAT_TESTS = 'eq ne lt gt le ge';
const INTEGER_ARITHMETIC = 'add sub mul div_s div_u rem_s rem_u and or xor shl shr_s shr_u';
const FLOAT_ARITHMETIC = 'abs neg ceil floor trunc nearest sqrt add sub mul div min max copysign';
const FLOAT_VECTOR_ARITHMETIC = 'abs neg - sqrt add sub mul div min max pmin pmax';
const FROM_INTEGERS = 'convert_i32_s convert_i32_u convert_i64_s convert_i64_u';
const FROM_FLOATS = 'trunc_sat_f32_s trunc_sat_f32_u trunc_sat_f64_s trunc_sat_f64_u';

/** Instructions with consecutive opcodes. A dash skips one. */
type Run = readonly [first: number, shape: string, names: string];

const PLAIN: readonly Run[] = [
  [0x0f, '', 'return'],
  [0x1a, '', 'drop select'],
  [0x28, 'i32', 'load - - - load8_s load8_u load16_s load16_u'],
  [0x29, 'i64', 'load'],
  [0x2a, 'f32', 'load'],
  [0x2b, 'f64', 'load'],
  [0x36, 'i32', 'store - - - store8 store16'],
  [0x37, 'i64', 'store'],
  [0x38, 'f32', 'store'],
  [0x39, 'f64', 'store'],
  [0x45, 'i32', `eqz ${INTEGER_TESTS}`],
  [0x51, 'i64', INTEGER_TESTS],
  [0x5b, 'f32', FLOAT_TESTS],
  [0x61, 'f64', FLOAT_TESTS],
  [0x6a, 'i32', INTEGER_ARITHMETIC],
  [0x7c, 'i64', INTEGER_ARITHMETIC],
  [0x8b, 'f32', FLOAT_ARITHMETIC],
  [0x99, 'f64', FLOAT_ARITHMETIC],
  [0xa7, 'i32', 'wrap_i64'],
  [0xac, 'i64', 'extend_i32_s extend_i32_u'],
  [0xb2, 'f32', `${FROM_INTEGERS} demote_f64`],
  [0xb7, 'f64', `${FROM_INTEGERS} promote_f32`],
  [0xbc, 'i32', 'reinterpret_f32 - - - extend8_s extend16_s'],
  [0xbd, 'i64', 'reinterpret_f64'],
  [0xbe, 'f32', 'reinterpret_i32'],
  [0xbf, 'f64', 'reinterpret_i64'],
];

const SATURATING: readonly Run[] = [
  [0, 'i32', FROM_FLOATS],
  [4, 'i64', FROM_FLOATS],
];

const SIMD: readonly Run[] = [
  [0, 'v128', 'load - - load16x4_s load16x4_u - - - load16_splat load32_splat load64_splat store const'],
  [13, 'i8x16', 'shuffle'],
  [17, 'i32x4', 'splat'],
  [18, 'i64x2', 'splat'],
  [19, 'f32x4', 'splat'],
  [20, 'f64x2', 'splat'],
  [27, 'i32x4', 'extract_lane replace_lane'],
  [29, 'i64x2', 'extract_lane replace_lane'],
  [31, 'f32x4', 'extract_lane replace_lane'],
  [33, 'f64x2', 'extract_lane replace_lane'],
  [55, 'i32x4', INTEGER_TESTS],
  [65, 'f32x4', FLOAT_TESTS],
  [71, 'f64x2', FLOAT_TESTS],
  [77, 'v128', 'not and - or xor bitselect any_true'],
  [89, 'v128', 'store16_lane store32_lane store64_lane load32_zero load64_zero'],
  [94, 'f32x4', 'demote_f64x2_zero'],
  [95, 'f64x2', 'promote_low_f32x4'],
  [103, 'f32x4', 'ceil floor trunc nearest'],
  [116, 'f64x2', 'ceil floor - - - - trunc'],
  [135, 'i16x8', 'extend_low_i8x16_s - extend_low_i8x16_u'],
  [148, 'f64x2', 'nearest'],
  [164, 'i32x4', 'bitmask - - extend_low_i16x8_s - extend_low_i16x8_u - shl shr_s shr_u add - - sub'],
  [181, 'i32x4', 'mul min_s min_u max_s max_u'],
  [199, 'i64x2', 'extend_low_i32x4_s - extend_low_i32x4_u - shl shr_s shr_u add - - sub'],
  [213, 'i64x2', 'mul eq ne lt_s gt_s le_s ge_s'],
  [224, 'f32x4', FLOAT_VECTOR_ARITHMETIC],
  [236, 'f64x2', FLOAT_VECTOR_ARITHMETIC],
  [248, 'i32x4', 'trunc_sat_f32x4_s trunc_sat_f32x4_u - - trunc_sat_f64x2_s_zero trunc_sat_f64x2_u_zero'],
  [250, 'f32x4', 'convert_i32x4_s convert_i32x4_u'],
  [254, 'f64x2', 'convert_low_i32x4_s convert_low_i32x4_u'],
];

const ATOMIC: readonly Run[] = [
  [0x00, 'memory.atomic', 'notify wait32'],
  [0x10, 'i32.atomic', 'load - - - - - - store'],
  [0x1e, 'i32.atomic.rmw', 'add - - - - - - sub'],
  [0x33, 'i32.atomic.rmw', 'or'],
  [0x48, 'i32.atomic.rmw', 'cmpxchg'],
];

export const OPCODES = new Map<string, Bytes>();

function define(prefix: number | undefined, runs: readonly Run[]): void {
  for (const [first, shape, names] of runs) {
    names.split(' ').forEach((name, nth) => {
      if (name !== '-')
        OPCODES.set(shape ? `${shape}.${name}` : name, prefix ? [prefix, unsigned(first + nth)] : first + nth);
    });
  }
}

define(undefined, PLAIN);
define(0xfc, SATURATING);
define(0xfd, SIMD);
define(0xfe, ATOMIC);
