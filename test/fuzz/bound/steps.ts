// The radii of one step's results, from its operands and their radii.
import { run } from '../../../src/backend-reference/interpret.js';
import type { Operands } from '../../../src/backend-reference/lambda.js';
import { axesOtherThan, forEachCell, type Layout } from '../../../src/backend-reference/layout.js';
import { scatter } from '../../../src/backend-reference/scatter.js';
import { broadcast, copyOf, dense, readerOf, type Strided } from '../../../src/backend-reference/strided.js';
import { isFloat } from '../../../src/core/dtype.js';
import type { Step, StepOf } from '../../../src/core/graph.js';
import { type Shape, sizeOf, stridesOf } from '../../../src/core/shape.js';
import { EITHER_ZERO, UNKNOWN } from './formats.js';
import { mapRadii, mayDiffer } from './lambda.js';
import { Exact, roundingTotalsFor, Sum, type Total } from './totals.js';

export const noRadii = (shape: Shape): Strided => broadcast(dense('f64', []), shape);
export const elementsOf = (radii: Strided): Float64Array => radii.store.elements as Float64Array;
export const isSure = (radii: Strided): boolean => elementsOf(radii).every((radius) => radius === 0);
export const unknownRadii = (shape: Shape): Strided => broadcast(dense('f64', [], Float64Array.of(UNKNOWN)), shape);
const radiiOf = (totals: readonly Total[], shape: Shape): Strided =>
  dense(
    'f64',
    shape,
    Float64Array.from(totals, (total) => total.radius()),
  );

/** Leads from each position of `whole` to the cell of what is left without `axes`. */
function keeping(whole: Shape, axes: readonly number[]): Layout & { count: number } {
  const kept = axesOtherThan(axes, whole.length);
  const sizes = kept.map((axis) => whole[axis]);
  const strides = stridesOf(sizes);
  return { offset: 0, strides: whole.map((_, axis) => strides[kept.indexOf(axis)] ?? 0), count: sizeOf(sizes) };
}

/** Adds each tuple of `values` to the total for its place off `axes`, in row-major order. */
function totalsOver(
  axes: readonly number[],
  values: readonly Strided[],
  radii: readonly Strided[],
  make: () => Total,
  around: (total: Total, add: () => void) => void = (_, add) => add(),
): Total[] {
  const [{ shape }] = values;
  const [into, get] = [keeping(shape, axes), readerOf(values[0])];
  const totals = Array.from({ length: into.count }, make);
  forEachCell(shape, [into, values[0], ...radii], (cells) => {
    const radius = radii.reduce((most, each, nth) => Math.max(most, elementsOf(each)[cells[2 + nth]]), 0);
    around(totals[cells[0]], () => totals[cells[0]].add(Number(get(cells[1])), radius));
  });
  return totals;
}

function contractRadii({ shape, axes }: StepOf<'contract'>, inputs: readonly Strided[], radii: readonly Strided[]) {
  const [a, b] = inputs;
  const whole = a.shape.map((size, axis) => (size === 1 ? b.shape[axis] : size));
  const [left, right] = inputs.map(readerOf);
  const [ofLeft, ofRight] = radii.map(elementsOf);
  const totals = Array.from({ length: sizeOf(shape) }, () => (isFloat(a.dtype) ? new Sum(a.dtype) : new Exact()));
  const layouts = [...inputs, ...radii].map((array) => broadcast(array, whole));
  forEachCell(whole, [...layouts, keeping(whole, axes)], (cells) => {
    const total = totals[cells[4]];
    if (total instanceof Exact) total.add(0, ofLeft[cells[2]] + ofRight[cells[3]]);
    else total.addProduct(Number(left(cells[0])), ofLeft[cells[2]], Number(right(cells[1])), ofRight[cells[3]]);
  });
  return radiiOf(totals, shape);
}

function combinedRadii(
  step: StepOf<'reduce' | 'scan' | 'histogram'>,
  inputs: readonly Strided[],
  radii: readonly Strided[],
) {
  const make = roundingTotalsFor(step.monoid) ?? (() => new Exact());
  const combined = radii.slice(0, step.outputs.length);
  if (step.kind === 'reduce') return radiiOf(totalsOver(step.axes, inputs, combined, make), step.shape);
  if (step.kind === 'scan') {
    const running = dense('f64', step.shape);
    let cell = 0;
    totalsOver([step.axis], inputs, combined, make, (total, add) => {
      if (!step.exclusive) add();
      elementsOf(running)[cell++] = total.radius();
      if (step.exclusive) add();
    });
    return running;
  }
  return radiiOf(binsOf(step, inputs, radii), step.shape);
}

function binsOf(
  { shape, monoid }: StepOf<'histogram'>,
  inputs: readonly Strided[],
  radii: readonly Strided[],
): Total[] {
  const bins = Array.from({ length: shape[0] }, roundingTotalsFor(monoid) ?? (() => new Exact()));
  const [indexAt, valueAt] = inputs.map(readerOf);
  forEachCell(inputs[0].shape, [inputs[0], inputs[1], radii[1]], ([index, value, radius]) => {
    bins[Number(indexAt(index))]?.add(Number(valueAt(value)), elementsOf(radii[1])[radius]);
  });
  if (!isSure(radii[0])) for (const bin of bins) bin.add(0, UNKNOWN);
  return bins;
}

/**
 * The radii of `reduceByIndex` where it may work in place. A cell's old value, the last of `inputs`, is then one more
 * term that can come at any point, and the neutral 0 need not be added to turn a -0 into 0.
 */
export function accumulatedRadii(step: StepOf<'histogram'>, inputs: readonly Strided[], radii: readonly Strided[]) {
  const [dest, ofDest] = [inputs, radii].map((arrays) => copyOf(arrays[arrays.length - 1]));
  const found = binsOf(step, inputs, radii).map((bin, cell) => {
    const old = Number(dest.store.get(cell));
    bin.add(old, elementsOf(ofDest)[cell]);
    return Math.max(bin.radius(), bin instanceof Sum && Object.is(old, -0) ? EITHER_ZERO : 0);
  });
  return dense('f64', dest.shape, Float64Array.from(found));
}

/** No sorted value strays further than the furthest in its row. */
function sortRadii({ shape, gives }: StepOf<'sort'>, [radii]: readonly Strided[]): Strided {
  const rows = keeping(shape, [shape.length - 1]);
  const most = new Float64Array(rows.count);
  forEachCell(shape, [rows, radii], ([row, cell]) => {
    const radius = elementsOf(radii)[cell];
    if (radius > 0) most[row] = gives === 'values' ? Math.max(most[row], radius) : UNKNOWN;
  });
  return { ...dense('f64', shape, most), strides: rows.strides };
}

/** Radii are written as their elements are. An unknown index could put anything anywhere. */
function scatterRadii(step: StepOf<'scatter'>, inputs: readonly Strided[], radii: readonly Strided[]): Strided {
  if (step.combine || !radii.slice(2).every(isSure)) return unknownRadii(step.shape);
  return scatter(step, { inputs: [...radii.slice(0, 2), ...inputs.slice(2)], uniformAt: () => 0 });
}

/** Whether a step can give different results on two devices from the same operands. */
function rounds(step: Step, { inputs }: Operands): boolean {
  if (step.kind === 'map') return step.body.exprs.some(mayDiffer);
  return 'monoid' in step ? !!roundingTotalsFor(step.monoid) : step.kind === 'contract' && isFloat(inputs[0].dtype);
}

export function stepRadii(step: Step, operands: Operands, radii: readonly Strided[], onDoubt: () => void): Strided[] {
  if (!rounds(step, operands) && radii.every(isSure)) return step.outputs.map(() => noRadii(step.shape));
  switch (step.kind) {
    case 'map':
      return mapRadii(step, operands, radii, onDoubt);
    case 'contract':
      return [contractRadii(step, operands.inputs, radii)];
    case 'reduce':
    case 'scan':
    case 'histogram':
      return Array(step.outputs.length).fill(combinedRadii(step, operands.inputs, radii));
    case 'sort':
      return [sortRadii(step, radii)];
    case 'scatter':
      return [scatterRadii(step, operands.inputs, radii)];
    default:
      // Radii move with their elements.
      return run(step, { inputs: radii, uniformAt: () => 0 });
  }
}
