import type { StepOf } from '../core/graph.js';
import { combinerOf } from './accumulators.js';
import type { Operands } from './lambda.js';
import { forEachCell } from './layout.js';
import { copyInto, copyOf, readerOf, requireSound, rowOf, type Strided } from './strided.js';

function combiningBy(combine: ReturnType<typeof combinerOf>): (source: Strided, target: Strided) => void {
  return (source, target) => {
    const read = readerOf(source);
    forEachCell(source.shape, [source, target], ([from, to]) => {
      const total = [target.store.get(to)];
      combine(total, [read(from)]);
      target.store.set(to, total[0]);
    });
  };
}

/** Writes in row-major order, so the last of equal indices wins. Poison moves with the elements. */
export function scatter({ combine }: StepOf<'scatter'>, operands: Operands): Strided {
  const [dest, values, ...indices] = operands.inputs;
  const write = combine ? combiningBy(combinerOf(combine, operands)) : copyInto;
  if (combine) [dest, values].forEach(requireSound);
  indices.forEach(requireSound);
  const output = copyOf(dest);
  const readers = indices.map(readerOf);
  const rank = indices[0].shape.length;
  const row = { ...values, shape: values.shape.slice(rank), strides: values.strides.slice(rank) };
  const rows = { offset: values.offset, strides: values.strides.slice(0, rank) };
  forEachCell(indices[0].shape, [...indices, rows], (cells) => {
    const at = readers.map((read, axis) => read(cells[axis]));
    if (at.some((index, axis) => index < 0 || index >= dest.shape[axis])) return;
    write({ ...row, offset: cells[indices.length] }, at.map(Number).reduce(rowOf, output));
  });
  return output;
}
