import type { Element } from '../core/dtype.js';
import type { StepOf } from '../core/graph.js';
import type { Monoid } from '../core/primitives.js';
import { accumulatorOf, CompensatedSums, combinerOf, isFloatSum } from './accumulators.js';
import { constantOf, type Operands } from './lambda.js';
import { alongAxes, axesOtherThan, forEachCell, forEachRow } from './layout.js';
import { dense, readerOf, type Strided } from './strided.js';

/** The inputs that a monoid combines, and the tuple at a position of a row of them. The tuple is reused. */
function tuplesOf({ neutral }: Monoid, { inputs }: Operands) {
  const arrays = inputs.slice(0, neutral.length);
  const readers = arrays.map(readerOf);
  const tuple: Element[] = [];
  const tupleAt = (starts: readonly number[], steps: readonly number[], position: number): readonly Element[] => {
    for (let nth = 0; nth < readers.length; nth++) tuple[nth] = readers[nth](starts[nth] + position * steps[nth]);
    return tuple;
  };
  return { arrays, tupleAt };
}

function storeTuple(outputs: readonly Strided[], cell: number, tuple: readonly Element[]): void {
  for (let nth = 0; nth < outputs.length; nth++) outputs[nth].store.set(cell, tuple[nth]);
}

export function reduce({ shape, axes, monoid }: StepOf<'reduce'>, operands: Operands): Strided[] {
  const { arrays, tupleAt } = tuplesOf(monoid, operands);
  const outputs = monoid.neutral.map(({ dtype }) => dense(dtype, shape));
  const accumulator = accumulatorOf(monoid, operands);
  const kept = arrays.map((array) => alongAxes(array, axesOtherThan(axes, array.shape.length)));
  const combined = arrays.map((array) => ({ ...alongAxes(array, axes) }));
  const combinedShape = axes.map((axis) => arrays[0].shape[axis]);
  let target = 0;
  forEachCell(shape, kept, (cells) => {
    for (let nth = 0; nth < combined.length; nth++) combined[nth].offset = cells[nth];
    accumulator.reset();
    forEachRow(combinedShape, combined, (starts, steps, length) => {
      for (let position = 0; position < length; position++) accumulator.add(tupleAt(starts, steps, position));
    });
    storeTuple(outputs, target++, accumulator.total());
  });
  return outputs;
}

export function scan({ shape, axis, exclusive, monoid }: StepOf<'scan'>, operands: Operands): Strided[] {
  const { arrays, tupleAt } = tuplesOf(monoid, operands);
  const outputs = monoid.neutral.map(({ dtype }) => dense(dtype, shape));
  const accumulator = accumulatorOf(monoid, operands);
  const steps = arrays.map(({ strides }) => strides[axis]);
  forEachCell(shape.with(axis, 1), [...arrays, outputs[0]], (starts) => {
    accumulator.reset();
    for (let position = 0; position < shape[axis]; position++) {
      const last = exclusive ? position - 1 : position;
      if (last >= 0) accumulator.add(tupleAt(starts, steps, last));
      storeTuple(outputs, starts[arrays.length] + position * outputs[0].strides[axis], accumulator.total());
    }
  });
  return outputs;
}

export function histogram({ shape, monoid }: StepOf<'histogram'>, operands: Operands): Strided {
  const [indices, values] = operands.inputs;
  const [indexAt, valueAt] = [indices, values].map(readerOf);
  const forEachEntry = (visit: (bin: number, value: Element) => void): void =>
    forEachCell(indices.shape, [indices, values], (cells) => {
      const index = indexAt(cells[0]);
      if (index >= 0 && index < shape[0]) visit(Number(index), valueAt(cells[1]));
    });
  const output = dense(values.dtype, shape);
  const bins = output.store;
  const neutral = constantOf(monoid.neutral[0], operands);
  for (let bin = 0; bin < shape[0]; bin++) bins.set(bin, neutral);

  if (isFloatSum(monoid)) {
    const sums = new CompensatedSums(shape[0]);
    for (let bin = 0; bin < shape[0]; bin++) sums.set(bin, Number(neutral));
    forEachEntry((bin, value) => sums.add(bin, Number(value)));
    for (let bin = 0; bin < shape[0]; bin++) bins.set(bin, sums.total(bin));
  } else {
    const combine = combinerOf(monoid, operands);
    forEachEntry((bin, value) => {
      const total = [bins.get(bin)];
      combine(total, [value]);
      bins.set(bin, total[0]);
    });
  }
  return output;
}
