import { DTYPES, type DType, type Elements } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { formatShape, type Shape, sizeOf } from '../../core/shape.js';
import type { Nested } from './array-types.js';
import { describe } from './checks.js';
import { defaultDType, getElement, type Primitive, setElement } from './elements.js';

/** Deep enough for any tensor, and it ends the descent into an array that contains itself. */
const MAX_DEPTH = 64;

const DTYPES_OF_ARRAYS: Readonly<Record<string, DType>> = {
  Int8Array: 'i8',
  Uint8Array: 'u8',
  Uint8ClampedArray: 'u8',
  Int16Array: 'i16',
  Uint16Array: 'u16',
  Int32Array: 'i32',
  Uint32Array: 'u32',
  BigInt64Array: 'i64',
  BigUint64Array: 'u64',
  Float16Array: 'f16',
  Float32Array: 'f32',
  Float64Array: 'f64',
};

/** The dtype of a typed array, even one from another realm. */
export function dtypeOfArray(value: unknown): DType | undefined {
  return ArrayBuffer.isView(value) ? DTYPES_OF_ARRAYS[Reflect.get(value, Symbol.toStringTag)] : undefined;
}

function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || dtypeOfArray(value) !== undefined;
}

export interface HostArray {
  readonly dtype: DType;
  readonly shape: Shape;
  readonly elements: Elements;
}

/** The shape and dtype that the first element of nested arrays implies. */
function inferLayout(caller: string, values: unknown): { shape: number[]; dtype: DType } {
  const shape: number[] = [];
  let [item, dtype]: [unknown, DType | undefined] = [values, undefined];
  for (; isList(item); item = item[0]) {
    dtype = dtypeOfArray(item);
    if (shape.push(item.length) > MAX_DEPTH) {
      throw new KenazError('SHAPE', `${caller}: the arrays nest more than ${MAX_DEPTH} deep. Does one contain itself?`);
    }
  }
  return { shape, dtype: dtype ?? defaultDType(item) };
}

/** Calls `visit` on each innermost list, having checked that the lists form `shape`. */
function eachRow(caller: string, values: unknown, shape: Shape, visit: (row: ArrayLike<unknown>) => void): void {
  const path: number[] = [];
  const descend = (list: unknown): void => {
    const length = shape[path.length];
    if (!isList(list) || list.length !== length) throw ragged(caller, path, list, `a list of ${length}`);
    if (path.length < shape.length - 1) {
      for (let position = 0; position < length; position++) {
        path.push(position);
        descend(list[position]);
        path.pop();
      }
      return;
    }
    const deeper = Array.isArray(list) ? list.findIndex(isList) : -1;
    if (deeper >= 0) throw ragged(caller, [...path, deeper], list[deeper], 'one element');
    visit(list);
  };
  if (shape.length === 0) visit([values]);
  else descend(values);
}

function ragged(caller: string, path: readonly number[], found: unknown, expected: string): KenazError {
  const length = isList(found) ? `, of length ${found.length}` : '';
  return new KenazError(
    'SHAPE',
    `${caller}: the arrays are ragged: at ${formatShape(path)} is ${describe(found)}${length}, where the first has ` +
      `${expected}. Give every row the same length.`,
  );
}

/** A value, nested arrays or a typed array, laid out for its dtype. A typed array that already is so is not copied. */
export function fromNested(caller: string, values: unknown, asked: DType | undefined): HostArray {
  const { shape, dtype: implied } = inferLayout(caller, values);
  const dtype = asked ?? implied;
  if (dtype !== 'f16' && dtypeOfArray(values) === dtype) return { dtype, shape, elements: values as Elements };
  // Checked first, so that a ragged array cannot claim more memory than it holds.
  eachRow(caller, values, shape, () => {});
  const elements = new DTYPES[dtype].storage(sizeOf(shape));
  let position = 0;
  eachRow(caller, values, shape, (row) => {
    if (dtype !== 'f16' && dtypeOfArray(row) === dtype) elements.set(row as never, position);
    else for (let nth = 0; nth < row.length; nth++) setElement(caller, dtype, elements, position + nth, row[nth]);
    position += row.length;
  });
  return { dtype, shape, elements };
}

export function toNested({ dtype, shape, elements }: HostArray): Nested<Primitive> {
  let position = 0;
  const build = (axis: number): Nested<Primitive> =>
    axis === shape.length
      ? getElement(dtype, elements, position++)
      : Array.from({ length: shape[axis] }, () => build(axis + 1));
  return build(0);
}
