// The lowest level of WebAssembly's binary format.

/** Bytes in order, nested so that joining them copies nothing. */
export type Bytes = number | readonly Bytes[];

export const VALUE_TYPES = { i32: 0x7f, i64: 0x7e, f32: 0x7d, f64: 0x7c, v128: 0x7b };
export type ValueType = keyof typeof VALUE_TYPES;

export function flatten(bytes: Bytes, into: number[] = []): number[] {
  if (typeof bytes === 'number') into.push(bytes);
  else for (let at = 0; at < bytes.length; at++) flatten(bytes[at], into);
  return into;
}

/** Unsigned LEB128. */
export function unsigned(value: number): Bytes {
  return value < 0x80 ? value : [(value & 0x7f) | 0x80, unsigned(value >>> 7)];
}

/** Signed LEB128. */
export function signed(value: bigint): Bytes {
  const low = Number(value & 0x7fn);
  return value >= -64n && value < 64n ? low : [low | 0x80, signed(value >> 7n)];
}

export function vector(items: readonly Bytes[]): Bytes {
  return [unsigned(items.length), items];
}

export function sized(bytes: Bytes): Bytes {
  return vector(flatten(bytes));
}

export function name(ascii: string): Bytes {
  return vector(Array.from(ascii, (letter) => letter.charCodeAt(0)));
}
