import { forEachCell } from './layout.js';
import { copyInto, copyOf, readerOf, requireSound, rowOf, type Strided } from './strided.js';

/** Writes in row-major order, so the last of equal indices wins. Poison moves with the elements. */
export function scatter([dest, values, ...indices]: readonly Strided[]): Strided {
  indices.forEach(requireSound);
  const output = copyOf(dest);
  const readers = indices.map(readerOf);
  const rank = indices[0].shape.length;
  const row = { ...values, shape: values.shape.slice(rank), strides: values.strides.slice(rank) };
  const rows = { offset: values.offset, strides: values.strides.slice(0, rank) };
  forEachCell(indices[0].shape, [...indices, rows], (cells) => {
    const at = readers.map((read, axis) => read(cells[axis]));
    if (at.some((index, axis) => index < 0 || index >= dest.shape[axis])) return;
    copyInto({ ...row, offset: cells[indices.length] }, at.map(Number).reduce(rowOf, output));
  });
  return output;
}
