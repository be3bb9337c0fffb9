import { type Settled, sizeOf } from '../../problem.js';

export function reduce(x: Float32Array, { inputs: [shape], axis, reducer }: Settled): Float32Array {
  const [length, inner] = [shape[axis], sizeOf(shape.slice(axis + 1))];
  const totals = new Float64Array(x.length / length).fill(reducer === 'max' ? -Infinity : 0);
  for (let row = 0; row < x.length / inner; row++) {
    const [from, to] = [row * inner, Math.floor(row / length) * inner];
    if (reducer === 'max') for (let j = 0; j < inner; j++) totals[to + j] = Math.max(totals[to + j], x[from + j]);
    else for (let j = 0; j < inner; j++) totals[to + j] += x[from + j];
  }
  return Float32Array.from(totals, (total) => (reducer === 'mean' ? total / length : total));
}
