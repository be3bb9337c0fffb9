import { DTYPES, type DType, type Element, type Elements } from '../core/dtype.js';
import { type Shape, sizeOf, stridesOf } from '../core/shape.js';
import { caster } from './casts.js';
import { forEachCell, forEachRow, type Layout } from './layout.js';
import { errorFor, Store } from './store.js';

/** An array as NumPy keeps one. Its dtype may be wider than its store's, and it is then cast as it is read. */
export interface Strided extends Layout {
  readonly dtype: DType;
  readonly shape: Shape;
  readonly store: Store;
}

/** A row-major array over `elements`, or over new zeros. */
export function dense(dtype: DType, shape: Shape, elements?: Elements): Strided {
  return { dtype, shape, offset: 0, strides: stridesOf(shape), store: new Store(dtype, elements ?? sizeOf(shape)) };
}

export function broadcast(array: Strided, shape: Shape): Strided {
  const added = shape.length - array.shape.length;
  const strides = shape.map((_, axis) =>
    axis < added || array.shape[axis - added] === 1 ? 0 : array.strides[axis - added],
  );
  return { ...array, shape, strides };
}

/** The array at one index of the first axis. */
export function rowOf(array: Strided, index: number): Strided {
  const { shape, offset, strides } = array;
  return { ...array, shape: shape.slice(1), offset: offset + index * strides[0], strides: strides.slice(1) };
}

export function readerOf({ dtype, store }: Strided): (cell: number) => Element {
  if (dtype === store.dtype) return (cell) => store.get(cell);
  const cast = caster(store.dtype, dtype);
  return (cell) => cast(store.get(cell));
}

const UNSIGNED_OF_WIDTH: Record<number, DType> = { 1: 'u8', 2: 'u16', 4: 'u32', 8: 'u64' };

/** Moves one element, poisoned or not. It goes as bits, since a JS number need not keep a NaN's payload. */
export function moverOf(source: Strided, target: Store): (from: number, to: number) => void {
  const isCast = source.dtype !== source.store.dtype;
  const bits = UNSIGNED_OF_WIDTH[DTYPES[source.dtype].bytes];
  const read = readerOf(isCast ? source : { ...source, dtype: bits, store: source.store.viewAs(bits) });
  const written = isCast ? target : target.viewAs(bits);
  return (from, to) => {
    written.set(to, read(from));
    target.poison(to, source.store.missAt(from));
  };
}

/** Copies `source` to the cells that `target` has for the same positions. */
export function copyInto(source: Strided, target: Strided): void {
  const move = moverOf(source, target.store);
  forEachRow(source.shape, [source, target], (starts, steps, length) => {
    for (let i = 0; i < length; i++) move(starts[0] + i * steps[0], starts[1] + i * steps[1]);
  });
}

export function copyOf(array: Strided): Strided {
  const copy = dense(array.dtype, array.shape);
  copyInto(array, copy);
  return copy;
}

/** Whether the store holds just this array, in row-major order. */
export function isDense({ dtype, shape, offset, strides, store }: Strided): boolean {
  const isRowMajor = stridesOf(shape).every((stride, axis) => shape[axis] === 1 || stride === strides[axis]);
  return isRowMajor && offset === 0 && dtype === store.dtype && store.elements.length === sizeOf(shape);
}

/** Throws the `BOUNDS` error of the first poisoned element, if there is one. */
export function requireSound(array: Strided): void {
  if (!array.store.isPoisoned) return;
  forEachCell(array.shape, [array], (cells) => {
    const miss = array.store.missAt(cells[0]);
    if (miss) throw errorFor(miss);
  });
}
