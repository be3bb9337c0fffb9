import type { Shape } from '../../core/shape.js';
import type { Tensor } from '../../ops/tensor/tensor.js';
import type { Tunable } from '../../runtime/tuning.js';

export type Work = Tunable['work'];

/** A program of one kind. On small whole numbers its result is exact, in whatever order a schedule adds. */
export interface Workload {
  /** The sizes to choose from, the smallest first. None is a multiple of a tile, so that the edges are checked. */
  readonly sides: readonly number[];
  shapes(side: number): Shape[];
  program(...inputs: Tensor<'f32'>[]): Tensor<'f32'>[];
}

const IMAGES = [67, 268, 1076, 2148, 4100];
const square = (side: number): Shape => [side, side];

export const WORKLOADS: Readonly<Record<Work, Workload>> = {
  elementwise: {
    sides: IMAGES,
    shapes: (side) => [square(side), square(side)],
    program: (a, b) => [a.mul(b).add(a).abs()],
  },
  reduce: {
    sides: IMAGES,
    shapes: (side) => [square(side)],
    program: (a) => [a.sum(), a.max(0)],
  },
  transpose: {
    sides: IMAGES,
    shapes: (side) => [square(side)],
    program: (a) => [a.transpose()],
  },
  matmul: {
    sides: [67, 140, 268, 540, 1076, 2148],
    shapes: (side) => [square(side), square(side)],
    program: (a, b) => [a.matmul(b)],
  },
  stencil: {
    sides: IMAGES,
    shapes: (side) => [square(side), square(5)],
    program: (image, filter) => [image.conv2d(filter, { padding: 'same' })],
  },
};
