import { placesOf, type Settled, sizeOf } from '../../problem.js';

/** The `nth` of the equal parts of `x`. */
export const partOf = (x: Float32Array, nth: number, size: number): Float32Array =>
  x.subarray(nth * size, (nth + 1) * size);

export function transpose<Out extends Float32Array | Float64Array>(
  x: ArrayLike<number>,
  rows: number,
  columns: number,
  out: Out,
): Out {
  for (let i = 0; i < columns; i++) for (let j = 0; j < rows; j++) out[i * rows + j] = x[j * columns + i];
  return out;
}

/** Hands each row of the product to `finish`. */
export function multiply(
  a: Float32Array,
  b: Float32Array,
  inner: number,
  finish: (row: Float64Array, i: number) => void,
): void {
  const columns = b.length / inner;
  const row = new Float64Array(columns);
  for (let i = 0; i < a.length / inner; i++) {
    row.fill(0);
    for (let p = 0; p < inner; p++) {
      const scale = a[i * inner + p];
      for (let j = 0; j < columns; j++) row[j] += scale * b[p * columns + j];
    }
    finish(row, i);
  }
}

function multiplyByVector(a: Float32Array, v: Float32Array): Float32Array {
  const out = new Float32Array(a.length / v.length);
  for (let i = 0; i < out.length; i++) {
    let sum = 0;
    for (let j = 0; j < v.length; j++) sum += a[i * v.length + j] * v[j];
    out[i] = sum;
  }
  return out;
}

/** Of vectors, matrices, or two batches of as many matrices. */
export function matmul(a: Float32Array, b: Float32Array, { inputs: [left, right], transposed }: Settled): Float32Array {
  if (right.length === 1) return multiplyByVector(a, b);
  const batch = sizeOf(right.slice(0, -2));
  const inner = left[left.length - (transposed === 'left' ? 2 : 1)];
  const [rows, columns] = [a.length / batch / inner, b.length / batch / inner];
  const out = new Float32Array(batch * rows * columns);
  for (let nth = 0; nth < batch; nth++) {
    let [x, y] = [partOf(a, nth, rows * inner), partOf(b, nth, inner * columns)];
    if (transposed === 'left') x = transpose(x, inner, rows, new Float32Array(x.length));
    if (transposed === 'right') y = transpose(y, columns, inner, new Float32Array(y.length));
    multiply(x, y, inner, (row, i) => out.set(row, (nth * rows + i) * columns));
  }
  return out;
}

export function convolve(x: Float32Array, w: Float32Array, { inputs, stride, padding, groups }: Settled): Float32Array {
  const [[batch, channels, height, width], [filters, depth, tall, wide]] = inputs;
  const [rows, columns] = [placesOf(height, tall, stride, padding), placesOf(width, wide, stride, padding)];
  const taps = depth * tall * wide;
  const out = new Float32Array(batch * filters * rows * columns);
  const plane = new Float64Array(rows * columns);
  // The places at which a tap at this offset is inside the image.
  const first = (offset: number): number => Math.max(0, Math.ceil(-offset / stride));
  const end = (offset: number, side: number, places: number): number =>
    Math.min(places, Math.ceil((side - offset) / stride));
  for (let image = 0; image < batch; image++) {
    for (let filter = 0; filter < filters; filter++) {
      plane.fill(0);
      for (let tap = 0; tap < taps; tap++) {
        const weight = w[filter * taps + tap];
        const channel = Math.floor((filter * groups) / filters) * depth + Math.floor(tap / (tall * wide));
        const dy = (Math.floor(tap / wide) % tall) - padding;
        const dx = (tap % wide) - padding;
        const [left, right, bottom] = [first(dx), end(dx, width, columns), end(dy, height, rows)];
        for (let i = first(dy); i < bottom; i++) {
          const start = ((image * channels + channel) * height + i * stride + dy) * width + dx;
          for (let j = left; j < right; j++) plane[i * columns + j] += weight * x[start + j * stride];
        }
      }
      out.set(plane, (image * filters + filter) * plane.length);
    }
  }
  return out;
}
