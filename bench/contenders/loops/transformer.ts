import { EPSILON, type Settled } from '../../problem.js';
import { erf } from './erf.js';
import { multiply, partOf } from './products.js';

/** Each operand has a row of `width` for each token, with the heads side by side. */
function attend(
  queries: Float32Array,
  keys: Float32Array,
  values: Float32Array,
  width: number,
  heads: number,
): Float32Array {
  const [tokens, depth] = [queries.length / width, width / heads];
  const out = new Float32Array(queries.length);
  const [scores, mixed] = [new Float64Array(tokens), new Float64Array(depth)];
  for (let head = 0; head < width; head += depth) {
    for (let i = 0; i < tokens; i++) {
      let greatest = -Infinity;
      for (let j = 0; j < tokens; j++) {
        let dot = 0;
        for (let p = head; p < head + depth; p++) dot += queries[i * width + p] * keys[j * width + p];
        scores[j] = dot / Math.sqrt(depth);
        greatest = Math.max(greatest, scores[j]);
      }
      let total = 0;
      mixed.fill(0);
      for (let j = 0; j < tokens; j++) {
        const weight = Math.exp(scores[j] - greatest);
        total += weight;
        for (let p = 0; p < depth; p++) mixed[p] += weight * values[j * width + head + p];
      }
      for (let p = 0; p < depth; p++) out[i * width + head + p] = mixed[p] / total;
    }
  }
  return out;
}

export function attention(operands: Float32Array[], { inputs: [[batch, tokens, width]] }: Settled): Float32Array {
  const out = new Float32Array(batch * tokens * width);
  for (let nth = 0; nth < batch; nth++) {
    const [queries, keys, values] = operands.map((x) => partOf(x, nth, tokens * width));
    out.set(attend(queries, keys, values, width, 1), nth * tokens * width);
  }
  return out;
}

function layerNorm(x: Float32Array, gain: Float32Array, shift: Float32Array): Float32Array {
  const [width, out] = [gain.length, new Float32Array(x.length)];
  for (let i = 0; i < x.length / width; i++) {
    const row = partOf(x, i, width);
    const mean = row.reduce((sum, value) => sum + value, 0) / width;
    const deviation = Math.sqrt(row.reduce((sum, value) => sum + (value - mean) ** 2, 0) / width + EPSILON);
    for (let j = 0; j < width; j++) out[i * width + j] = ((row[j] - mean) / deviation) * gain[j] + shift[j];
  }
  return out;
}

export function block(operands: Float32Array[], { inputs: [[tokens, width]], heads }: Settled): Float32Array {
  const [x, gain1, shift1, wq, wk, wv, wo, gain2, shift2, w1, bias1, w2, bias2] = operands;
  const project = (rows: Float32Array, w: Float32Array): Float32Array => {
    const inner = rows.length / tokens;
    const out = new Float32Array((tokens * w.length) / inner);
    multiply(rows, w, inner, (row, i) => out.set(row, i * row.length));
    return out;
  };
  const gelu = (value: number): number => 0.5 * value * (erf(value * Math.SQRT1_2) + 1);
  const normal = layerNorm(x, gain1, shift1);
  const mixed = attend(project(normal, wq), project(normal, wk), project(normal, wv), width, heads);
  const y = project(mixed, wo).map((value, cell) => x[cell] + value);
  const hidden = project(layerNorm(y, gain2, shift2), w1).map((value, cell) =>
    gelu(value + bias1[cell % bias1.length]),
  );
  return project(hidden, w2).map((value, cell) => y[cell] + value + bias2[cell % width]);
}
