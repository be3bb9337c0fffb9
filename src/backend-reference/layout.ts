import { type Shape, sizeOf } from '../core/shape.js';

/** Where an array's elements lie: the cell of the first, and how many cells a step along each axis moves. */
export interface Layout {
  readonly offset: number;
  readonly strides: readonly number[];
}

interface Run {
  size: number;
  /** One for each layout. */
  steps: number[];
}

/** The axes, with those of size 1 dropped, and neighbours merged where every layout steps evenly across both. */
function runsOf(shape: Shape, layouts: readonly Layout[]): Run[] {
  const runs: Run[] = [];
  shape.forEach((size, axis) => {
    if (size === 1) return;
    const steps = layouts.map(({ strides }) => strides[axis]);
    const outer = runs.at(-1);
    if (outer?.steps.every((step, nth) => step === steps[nth] * size)) {
      runs[runs.length - 1] = { size: outer.size * size, steps };
    } else runs.push({ size, steps });
  });
  return runs;
}

/** Gets the first cell of a row in each layout, the step between cells in each, and the row's length. */
export type RowVisitor = (starts: readonly number[], steps: readonly number[], length: number) => void;

/** Walks `shape` in row-major order through several layouts at once, in rows that are as long as they allow. */
export function forEachRow(shape: Shape, layouts: readonly Layout[], visit: RowVisitor): void {
  if (sizeOf(shape) === 0) return;
  const runs = runsOf(shape, layouts);
  const row = runs.pop() ?? { size: 1, steps: layouts.map(() => 0) };
  const cells = layouts.map(({ offset }) => offset);
  const descend = (depth: number): void => {
    if (depth === runs.length) {
      visit(cells, row.steps, row.size);
      return;
    }
    const { size, steps } = runs[depth];
    for (let position = 0; position < size; position++) {
      descend(depth + 1);
      for (let nth = 0; nth < cells.length; nth++) cells[nth] += steps[nth];
    }
    for (let nth = 0; nth < cells.length; nth++) cells[nth] -= steps[nth] * size;
  };
  descend(0);
}

/** Gives each position's cell in each layout, in row-major order. The list of cells is reused. */
export function forEachCell(shape: Shape, layouts: readonly Layout[], visit: (cells: readonly number[]) => void): void {
  const cells = layouts.map(() => 0);
  forEachRow(shape, layouts, (starts, steps, length) => {
    for (let position = 0; position < length; position++) {
      for (let nth = 0; nth < cells.length; nth++) cells[nth] = starts[nth] + position * steps[nth];
      visit(cells);
    }
  });
}

/** The layout of these axes alone, in this order. */
export function alongAxes({ offset, strides }: Layout, axes: readonly number[]): Layout {
  return { offset, strides: axes.map((axis) => strides[axis]) };
}

export function axesOtherThan(axes: readonly number[], rank: number): number[] {
  return Array.from({ length: rank }, (_, axis) => axis).filter((axis) => !axes.includes(axis));
}

/** Strides that lay `to` over the cells which `from` has in `layout`, if any do. Neither shape is empty. */
export function restride(from: Shape, layout: Layout, to: Shape): number[] | undefined {
  const runs = runsOf(from, [layout]);
  const strides = to.map(() => 0);
  let [left, stride] = [1, 0];
  for (let axis = to.length - 1; axis >= 0; axis--) {
    if (to[axis] === 1) continue;
    const run = left === 1 && runs.pop();
    if (run) [left, stride] = [run.size, run.steps[0]];
    if (left % to[axis] !== 0) return undefined;
    strides[axis] = stride;
    stride *= to[axis];
    left /= to[axis];
  }
  return strides;
}
