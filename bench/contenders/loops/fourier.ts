import { placesOf } from '../../problem.js';
import { transpose } from './products.js';

/** Radix 2, in place, on each row of `n`. */
export function transformRows(re: Float64Array, im: Float64Array, n: number): void {
  if (n & (n - 1)) throw new Error(`The plain FFT takes a power of two, not ${n}.`);
  const cos = Float64Array.from({ length: n / 2 }, (_, i) => Math.cos((2 * Math.PI * i) / n));
  const sin = Float64Array.from({ length: n / 2 }, (_, i) => -Math.sin((2 * Math.PI * i) / n));
  const swap = (i: number, j: number): void => {
    const [r, m] = [re[i], im[i]];
    re[i] = re[j];
    im[i] = im[j];
    re[j] = r;
    im[j] = m;
  };
  for (let row = 0; row < re.length; row += n) {
    for (let i = 1, reversed = 0; i < n; i++) {
      let bit = n >> 1;
      for (; reversed & bit; bit >>= 1) reversed ^= bit;
      reversed ^= bit;
      if (i < reversed) swap(row + i, row + reversed);
    }
    for (let half = 1, step = n / 2; half < n; half *= 2, step >>= 1) {
      for (let start = row; start < row + n; start += 2 * half) {
        for (let i = start, j = start + half, t = 0; i < start + half; i++, j++, t += step) {
          const r = re[j] * cos[t] - im[j] * sin[t];
          const m = re[j] * sin[t] + im[j] * cos[t];
          re[j] = re[i] - r;
          im[j] = im[i] - m;
          re[i] += r;
          im[i] += m;
        }
      }
    }
  }
}

export function transformPlane(x: Float32Array, y: Float32Array, columns: number): Float32Array[] {
  const rows = x.length / columns;
  const across = [x, y].map((part) => new Float64Array(part));
  transformRows(across[0], across[1], columns);
  const down = across.map((part) => transpose(part, rows, columns, new Float64Array(x.length)));
  transformRows(down[0], down[1], rows);
  return down.map((part) => transpose(part, columns, rows, new Float32Array(x.length)));
}

/** The magnitudes of each frame's transform, up to half the sampling rate. */
export function spectrogram(x: Float32Array, frame: number, stride: number): Float32Array {
  const [frames, bins] = [placesOf(x.length, frame, stride), frame / 2 + 1];
  const [re, im] = [new Float64Array(frames * frame), new Float64Array(frames * frame)];
  for (let i = 0; i < frames; i++) re.set(x.subarray(i * stride, i * stride + frame), i * frame);
  transformRows(re, im, frame);
  const out = new Float32Array(frames * bins);
  for (let i = 0; i < frames; i++) {
    for (let j = 0; j < bins; j++) out[i * bins + j] = Math.sqrt(re[i * frame + j] ** 2 + im[i * frame + j] ** 2);
  }
  return out;
}
