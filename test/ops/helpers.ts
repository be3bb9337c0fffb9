import * as k from 'kenaz';
import { expect } from 'vitest';

/** The elements of a tensor, in row-major order. */
export const flat = (tensor) => Array.from(tensor.dataSync());

/** Nested arrays for each of several tensors, which are computed together. */
export function arrays(tensors) {
  k.computeSync(...tensors);
  return tensors.map((tensor) => tensor.toArray());
}

export const i32 = (values) => k.tensor(values, { dtype: 'i32' });

export const range = (length) => Array.from({ length }, (_, i) => i);

/** 0, 1, 2 and so on as stored `f32` data, so that kernels have to load it. */
export function counting(...shape) {
  return k.tensor(range(shape.reduce((a, b) => a * b, 1)), { shape });
}

/** Expects a `KenazError` with this code, whose message holds each of the fragments. */
export function expectError(action, code, ...fragments) {
  let error: unknown;
  try {
    action();
  } catch (thrown) {
    error = thrown;
  }
  expect(error).toBeInstanceOf(k.KenazError);
  expect(error).toMatchObject({ code });
  for (const fragment of fragments) expect((error as Error).message).toContain(fragment);
}
