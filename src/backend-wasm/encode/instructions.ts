/*
 * Expressions, written as in the folded text format: an instruction around its operands.
 *
 *   op('i32.add', get(0), i32(1))   →   20 00  41 01  6a
 */
import { type Bytes, signed, unsigned } from './binary.js';
import { OPCODES } from './opcodes.js';

/** Code that leaves a value on the stack. It starts with a number only if it has no operands. */
export type Expression = readonly Bytes[];

/** A place in memory. The instruction itself adds `offset`, at no cost. */
export interface Address {
  readonly base: Expression;
  readonly offset: number;
}

export function hasInstruction(name: string): boolean {
  return OPCODES.has(name);
}

function opcode(name: string): Bytes {
  const bytes = OPCODES.get(name);
  if (bytes === undefined) throw new Error(`There is no instruction ${name}.`);
  return bytes;
}

export function op(name: string, ...operands: Expression[]): Expression {
  return [operands, opcode(name)];
}

/** An instruction that names a lane, or one for each byte of its result. */
export function laneOp(name: string, lanes: Bytes, ...operands: Expression[]): Expression {
  return [operands, opcode(name), lanes];
}

/** A load or a store. Only atomics promise alignment, which they must: all of ours are of 4 bytes. */
export function access(name: string, { base, offset }: Address, ...operands: Expression[]): Expression {
  return [base, operands, opcode(name), name.includes('atomic') ? 2 : 0, unsigned(offset)];
}

export function call(index: number, ...operands: Expression[]): Expression {
  return [operands, 0x10, unsigned(index)];
}

export function get(local: number): Expression {
  return [0x20, unsigned(local)];
}

export function set(local: number, value: Bytes): Bytes {
  return [value, 0x21, unsigned(local)];
}

export function i32(value: number): Expression {
  return [0x41, signed(BigInt(value | 0))];
}

export function i64(value: bigint): Expression {
  return [0x42, signed(BigInt.asIntN(64, value))];
}

export function f32(value: number): Expression {
  return [0x43, bytesOf(Float32Array.of(value))];
}

export function f64(value: number): Expression {
  return [0x44, bytesOf(Float64Array.of(value))];
}

export function v128(lanes: ArrayBufferView): Expression {
  return [0xfd, 0x0c, bytesOf(lanes)];
}

/** Whether it is a constant or a local, and so as cheap to repeat as to keep. */
export function isLeaf(expression: Expression): boolean {
  return typeof expression[0] === 'number';
}

function bytesOf({ buffer }: ArrayBufferView): Bytes {
  return Array.from(new Uint8Array(buffer));
}
