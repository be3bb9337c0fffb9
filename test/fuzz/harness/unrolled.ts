// What `vmap` and `mapAccum` mean, as loops in JS. They take the flat lists that the generator writes.
import * as k from '../../../src/index.js';

/** With no row to take, zeros give the types of the results. */
function rowOf(x, axis, row) {
  if (x.shape.at(axis) === 0) return k.zeros(x.shape.toSpliced(axis, 1), { dtype: x.dtype });
  return x.slice(...Array(axis < 0 ? axis + x.rank : axis).fill(null), row);
}

function stacked(rows, size, axisOf) {
  return rows[0].map((_, nth) => {
    const column = rows.map((row) => row[nth]);
    const whole = k.stack(column, axisOf(nth));
    return size > 0 ? whole : k.zeros(whole.shape.with(axisOf(nth), 0), { dtype: whole.dtype });
  });
}

function vmap(fn, { inAxes, outAxes }) {
  return (...args) => {
    const size = args.at(-1).shape.at(inAxes.at(-1));
    const rows = Array.from({ length: Math.max(1, size) }, (_, row) =>
      fn(...args.map((arg, nth) => (inAxes[nth] === null ? arg : rowOf(arg, inAxes[nth], row)))),
    );
    return stacked(rows, size, (nth) => outAxes[nth]);
  };
}

function mapAccum(first, xs, step, { reverse = false } = {}) {
  const [size] = xs[0].shape;
  const order = [...Array(Math.max(1, size)).keys()];
  const ys = [];
  let state = first;
  for (const row of reverse ? order.reverse() : order) {
    const taken = xs.map((x) => rowOf(x, 0, row));
    [state, ys[row]] = step(state, taken);
  }
  return [size > 0 ? state : first, stacked(ys, size, () => 0)];
}

export const UNROLLED = { vmap, mapAccum };
