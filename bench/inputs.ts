import { type Problem, sizeOf } from './problem.js';

/** The same numbers in every process, from a xorshift generator. */
export function uniform(length: number, seed: number): Float32Array {
  const values = new Float32Array(length);
  let state = Math.imul(seed + 1, 0x9e3779b9);
  for (let i = 0; i < length; i++) {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    values[i] = (state >>> 8) / 2 ** 24;
  }
  return values;
}

/** Uniform in [0, 1), but for a block's matrices, which are centred and scaled so that its softmax does not saturate. */
export function inputsOf({ operation, inputs }: Problem): Float32Array[] {
  return inputs.map((shape, nth) => {
    const values = uniform(sizeOf(shape), nth);
    if (operation !== 'block' || nth === 0 || shape.length === 1) return values;
    const scale = Math.sqrt(12 / shape[0]);
    return values.map((value) => (value - 0.5) * scale);
  });
}
