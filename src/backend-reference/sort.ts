import { type Element, isBigInt } from '../core/dtype.js';
import type { StepOf } from '../core/graph.js';
import { forEachCell } from './layout.js';
import { allocate } from './store.js';
import { dense, moverOf, readerOf, type Strided } from './strided.js';

function compare(a: Element, b: Element): number {
  return a < b ? -1 : a > b ? 1 : Number(Number.isNaN(a)) - Number(Number.isNaN(b));
}

export function sort({ shape, descending, gives }: StepOf<'sort'>, input: Strided): Strided {
  const last = shape.length - 1;
  const [length, stride] = [shape[last], input.strides[last]];
  const output = dense(gives === 'values' ? input.dtype : 'i32', shape);
  const read = readerOf(input);
  const move = gives === 'values' ? moverOf(input, output.store) : undefined;
  const keys = allocate(isBigInt(input.dtype) ? input.dtype : 'f64', length);
  const order = allocate('i32', length) as Int32Array;
  const direction = descending ? -1 : 1;
  forEachCell(shape.with(last, 1), [input, output], ([from, to]) => {
    for (let position = 0; position < length; position++) {
      keys[position] = read(from + position * stride);
      order[position] = position;
    }
    order.sort((i, j) => direction * compare(keys[i], keys[j]) || i - j);
    order.forEach((position, rank) => {
      if (move) move(from + position * stride, to + rank);
      else output.store.set(to + rank, position);
    });
  });
  return output;
}
