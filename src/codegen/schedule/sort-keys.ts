// Sorts compare unsigned integers, whatever the dtype of the values.
import { DTYPES, type DType, isFloat } from '../../core/dtype.js';
import { apply, bitcast, cast, literal, select, type Term } from '../nest/term.js';

const UNSIGNED: Record<number, DType> = { 1: 'u8', 2: 'u16', 4: 'u32', 8: 'u64' };

/** An unsigned integer that sorts as the value should. */
export function keyOf(value: Term, descending: boolean): Term {
  const { bytes, kind } = DTYPES[value.dtype];
  const dtype = UNSIGNED[bytes];
  const top = 1n << BigInt(8 * bytes - 1);
  const sign = literal(dtype, top);
  let key = kind === 'bool' ? cast(value, dtype) : bitcast(value, dtype);
  if (kind === 'signed') key = apply('xor', key, sign);
  if (isFloat(value.dtype)) {
    const magnitude = apply('and', key, literal(dtype, top - 1n));
    const ordered = select(apply('ge', key, sign), apply('sub', sign, magnitude), apply('add', sign, magnitude));
    key = select(
      apply('isNaN', value.dtype === 'f16' ? cast(value, 'f32') : value),
      literal(dtype, 2n * top - 1n),
      ordered,
    );
  }
  return descending ? apply('not', key) : key;
}

/** The value that a key stands for. Both zeros come back as +0, and every NaN as the same one. */
export function valueOfKey(given: Term, dtype: DType, descending: boolean): Term {
  const { bytes, kind } = DTYPES[dtype];
  const narrow = cast(given, UNSIGNED[bytes]);
  const key = descending ? apply('not', narrow) : narrow;
  const sign = literal(key.dtype, 1n << BigInt(8 * bytes - 1));
  if (kind === 'bool') return cast(key, dtype);
  if (!isFloat(dtype)) return bitcast(kind === 'signed' ? apply('xor', key, sign) : key, dtype);
  const negative = apply('or', apply('sub', sign, key), sign);
  return bitcast(select(apply('ge', key, sign), apply('sub', key, sign), negative), dtype);
}
