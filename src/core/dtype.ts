/** The type of a tensor's elements. */
export type DType = 'bool' | IntegerDType | FloatDType;
/** The signed and unsigned integer dtypes. */
export type IntegerDType = 'i8' | 'u8' | 'i16' | 'u16' | 'i32' | 'u32' | 'i64' | 'u64';
/** The floating-point dtypes. `f16` is stored as half and computed as `f32`. */
export type FloatDType = 'f16' | 'f32' | 'f64';
/** Every dtype but `bool`. */
export type NumericDType = IntegerDType | FloatDType;

/** One element, already exact in its dtype: a bigint for the 64-bit integers, 0 or 1 for `bool`. */
export type Element = number | bigint;

/** Elements as they lie in memory, row-major: `f16` as its bits in a `Uint16Array`, `bool` as bytes of 0 or 1. */
export type Elements =
  | Int8Array
  | Uint8Array
  | Int16Array
  | Uint16Array
  | Int32Array
  | Uint32Array
  | BigInt64Array
  | BigUint64Array
  | Float32Array
  | Float64Array;

interface DTypeInfo {
  readonly kind: 'bool' | 'signed' | 'unsigned' | 'float';
  readonly bytes: number;
  readonly storage: {
    new (length: number): Elements;
    new (buffer: ArrayBuffer, byteOffset?: number, length?: number): Elements;
  };
}

export const DTYPES: Readonly<Record<DType, DTypeInfo>> = {
  bool: { kind: 'bool', bytes: 1, storage: Uint8Array },
  i8: { kind: 'signed', bytes: 1, storage: Int8Array },
  u8: { kind: 'unsigned', bytes: 1, storage: Uint8Array },
  i16: { kind: 'signed', bytes: 2, storage: Int16Array },
  u16: { kind: 'unsigned', bytes: 2, storage: Uint16Array },
  i32: { kind: 'signed', bytes: 4, storage: Int32Array },
  u32: { kind: 'unsigned', bytes: 4, storage: Uint32Array },
  i64: { kind: 'signed', bytes: 8, storage: BigInt64Array },
  u64: { kind: 'unsigned', bytes: 8, storage: BigUint64Array },
  f16: { kind: 'float', bytes: 2, storage: Uint16Array },
  f32: { kind: 'float', bytes: 4, storage: Float32Array },
  f64: { kind: 'float', bytes: 8, storage: Float64Array },
};

/** The unsigned dtype of each width in bytes. */
export const UNSIGNED: Readonly<Record<number, DType>> = { 1: 'u8', 2: 'u16', 4: 'u32', 8: 'u64' };

export function isFloat(dtype: DType): dtype is FloatDType {
  return DTYPES[dtype].kind === 'float';
}

export function isInteger(dtype: DType): dtype is IntegerDType {
  return DTYPES[dtype].kind === 'signed' || DTYPES[dtype].kind === 'unsigned';
}

export function isBigInt(dtype: DType): dtype is 'i64' | 'u64' {
  return dtype === 'i64' || dtype === 'u64';
}

/** The least and greatest value of an integer dtype. */
export function integerRange(dtype: IntegerDType): readonly [bigint, bigint] {
  const bits = BigInt(DTYPES[dtype].bytes * 8);
  return DTYPES[dtype].kind === 'signed' ? [-(1n << (bits - 1n)), (1n << (bits - 1n)) - 1n] : [0n, (1n << bits) - 1n];
}

/** `value`, which the dtype holds exactly, as the JS type that stands for that dtype. */
export function elementOf(dtype: DType, value: Element): Element {
  return isBigInt(dtype) ? BigInt(value) : Number(value);
}

/** `f16` is stored, but sums and products are formed in `f32`. */
export function workingDType<D extends DType>(dtype: D): Exclude<D, 'f16'> | 'f32' {
  return dtype === 'f16' ? 'f32' : (dtype as Exclude<D, 'f16'>);
}
