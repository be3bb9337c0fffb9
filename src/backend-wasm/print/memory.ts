// Loads and stores of neighbouring numbers. Those of `bool` and `f16`, gathers and scatters are expanded into these.
import type { Code, Type } from '../../codegen/ir/code.js';
import { DTYPES } from '../../core/dtype.js';
import type { Bytes } from '../encode/binary.js';
import { type Address, access, type Expression, op } from '../encode/instructions.js';
import { permute } from './lanes.js';
import { eachPart, lanesInPart, laneTypeOf, type Parts, signOf } from './registers.js';

/** Where the element is that a lane takes. */
type Locate = (lane: number) => Address;

/** How many bits of memory one part of a vector takes. */
function bitsInPart({ scalar, lanes }: Type): number {
  return 8 * DTYPES[scalar].bytes * Math.min(lanes, lanesInPart(scalar));
}

function loadPart(type: Type, address: Address): Expression {
  const [{ bytes }, sign, bits] = [DTYPES[type.scalar], signOf(type.scalar), bitsInPart(type)];
  if (type.lanes === 1)
    return access(bytes < 4 ? `i32.load${bits}_${sign}` : `${laneTypeOf(type.scalar)}.load`, address);
  if (bits === 128) return access('v128.load', address);
  if (bits === 64 && bytes === 2) return access(`v128.load16x4_${sign}`, address);
  const packed = access(bits === 16 ? 'v128.load16_splat' : `v128.load${bits}_zero`, address);
  if (bytes === 4) return packed;
  return op(`i32x4.extend_low_i16x8_${sign}`, bytes === 1 ? op(`i16x8.extend_low_i8x16_${sign}`, packed) : packed);
}

export function load(type: Type, locate: Locate): Parts {
  return eachPart(type, (_, lane) => loadPart(type, locate(lane)));
}

/** Whether `value` is a float that one instruction can load into every lane. */
export function isSplatLoad(value: Code): value is Extract<Code, { kind: 'load' }> {
  return value.kind === 'load' && value.lanes === 1 && (value.memory.dtype === 'f32' || value.memory.dtype === 'f64');
}

export function loadSplat({ scalar }: Type, address: Address): Expression {
  return access(`v128.load${8 * DTYPES[scalar].bytes}_splat`, address);
}

function storePart(type: Type, address: Address, part: Expression): Bytes {
  const [{ bytes }, bits] = [DTYPES[type.scalar], bitsInPart(type)];
  if (type.lanes === 1)
    return access(bytes < 4 ? `i32.store${bits}` : `${laneTypeOf(type.scalar)}.store`, address, part);
  if (bits === 128) return access('v128.store', address, part);
  const lowBytes = Array.from({ length: 16 / bytes }, (_, lane) => (lane % 4) * (4 / bytes));
  const firstLane = 0;
  return [access(`v128.store${bits}_lane`, address, bytes < 4 ? permute(part, part, lowBytes) : part), firstLane];
}

/** The parts must be cheap to repeat. */
export function store(type: Type, locate: Locate, parts: Parts): Bytes {
  return eachPart(type, (part, lane) => storePart(type, locate(lane), parts[part]));
}
