// The cases of the race. Each kind has several forms, which take turns, so that a short race meets them all.
import type { Allowance } from '../contest.js';
import { type Problem, placesOf, type Shape, sizeOf } from '../problem.js';
import { CLOSE, EXACT } from '../workloads.js';
import { Dice } from './dice.js';

export interface Draw extends Problem, Allowance {
  readonly work: string;
  /** What it might take on a small machine. It is counted and not timed, so that a seed means the same everywhere. */
  readonly nominalMs: number;
}

type Form = (dice: Dice) => Draw;

export const [LEAST_MS, MOST_MS] = [0.3, 30];
/** Keeps a case within some hundreds of MB in each process. */
const MOST_ELEMENTS = 2 ** 25;
/** Nominal rates, for each ms: of arithmetic, and of elements that are moved, sorted or transformed. */
const RATES = { flops: 3e8, moved: 1e7, sorted: 2.5e5, transformed: 2.5e5 };
/** Sums of thousands of terms, added one by one. */
const LONG_SUMS = { rtol: 3e-5, atol: 0 };

const spell = (shape: Shape): string => shape.join('×');
const elementsOf = (shapes: readonly Shape[]): number => shapes.reduce((sum, shape) => sum + sizeOf(shape), 0);

function productMs(inputs: Shape[], results: number, terms: number): number {
  if (results > MOST_ELEMENTS / 2) return Infinity;
  return Math.max((2 * results * terms) / RATES.flops, (elementsOf(inputs) + results) / RATES.moved);
}

/** A side of 1 is a vector. */
function matmul(
  batch: Shape,
  rows: number,
  inner: number,
  columns: number,
  settings: Pick<Problem, 'weights' | 'transposed'> = {},
): Draw {
  const { weights, transposed } = settings;
  const left = rows === 1 ? [inner] : [...batch, ...(transposed === 'left' ? [inner, rows] : [rows, inner])];
  const right = columns === 1 ? [inner] : [...batch, ...(transposed === 'right' ? [columns, inner] : [inner, columns])];
  const [a, b] = [
    transposed === 'left' ? `(${spell(left)})ᵀ` : spell(left),
    transposed === 'right' ? `(${spell(right)})ᵀ` : spell(right),
  ];
  const nominalMs = productMs([left, right], sizeOf(batch) * rows * columns, inner);
  const work = `${a} by ${b}${weights ? ', weights' : ''}`;
  return { work, operation: 'matmul', inputs: [left, right], ...settings, tolerance: LONG_SUMS, nominalMs };
}

function conv(dice: Dice, channels: number, filters: number, taps: number, groups = 1): Draw {
  const [batch, height] = [
    dice.pick([1, 1, 1, 2, 4, 8, 16, 32]),
    channels <= 4 ? dice.size(64, 640) : dice.size(7, 160),
  ];
  const width = dice.pick([height, height, Math.round((height * 4) / 3)]);
  const [stride, padding] = [dice.pick([1, 1, 2]), dice.pick([taps >> 1, taps >> 1, 0])];
  const inputs = [
    [batch, channels, height, width],
    [filters, channels / groups, taps, taps],
  ];
  const results = batch * filters * placesOf(height, taps, stride, padding) * placesOf(width, taps, stride, padding);
  return {
    work: `${spell(inputs[0])}, ${filters} ${groups > 1 ? 'depthwise' : 'filters'} ${taps}×${taps}, stride ${stride}, padding ${padding}`,
    operation: 'conv',
    inputs,
    weights: true,
    stride,
    padding,
    groups,
    tolerance: LONG_SUMS,
    nominalMs: productMs(inputs, results, sizeOf(inputs[1].slice(1))),
  };
}

function reduce(dice: Dice, shape: Shape, axis: number): Draw {
  const reducer = dice.pick(['sum', 'sum', 'mean', 'max']);
  return {
    work: `${reducer}(${axis}) of ${spell(shape)}`,
    operation: 'reduce',
    inputs: [shape],
    reducer,
    axis,
    tolerance: reducer === 'max' ? EXACT : CLOSE,
    nominalMs: sizeOf(shape) / RATES.moved,
  };
}

function sort(shape: Shape): Draw {
  const work = `${shape.length > 1 ? 'rows of ' : ''}${spell(shape)}`;
  return { work, operation: 'sort', inputs: [shape], tolerance: EXACT, nominalMs: sizeOf(shape) / RATES.sorted };
}

function fft(operation: 'fft' | 'fft2', shape: Shape): Draw {
  const points = sizeOf(operation === 'fft' ? shape.slice(-1) : shape);
  // Results near the root of the length come as differences of partial sums near half of the length.
  const tolerance = { rtol: 1e-5, atol: points * 2 ** -23 + 1e-5 * Math.sqrt(points) };
  const work = `${operation === 'fft2' ? 'both axes of ' : shape.length > 1 ? 'rows of ' : ''}${spell(shape)}`;
  return { work, operation, inputs: [shape, shape], tolerance, nominalMs: sizeOf(shape) / RATES.transformed };
}

const side = (dice: Dice): number => dice.size(64, 4096);
const long = (dice: Dice): number => dice.size(256, 8192);
const many = (dice: Dice): number => dice.size(8, 2 ** 21);
const channels = (dice: Dice): number => dice.size(16, 512);
const powerOfTwo = (dice: Dice, least: number, most: number): number =>
  2 ** Math.round(Math.log2(dice.between(least, most)));

export const KINDS = {
  matmul: [
    (dice) => matmul([], side(dice), side(dice), side(dice), { weights: dice.pick([false, true]) }),
    (dice) => matmul([], dice.size(2, 32), long(dice), long(dice), { weights: true }),
    (dice) => matmul([], dice.size(1024, 2 ** 17), side(dice), dice.size(2, 32), { weights: true }),
    (dice) =>
      dice.pick([matmul([], 1, long(dice), long(dice), { weights: true }), matmul([], long(dice), long(dice), 1)]),
    (dice) =>
      matmul([dice.size(2, 1024)], dice.size(8, 512), dice.size(8, 512), dice.size(8, 512), {
        transposed: dice.pick(['neither', 'neither', 'right']),
      }),
    (dice) => matmul([], side(dice), side(dice), side(dice), { transposed: dice.pick(['left', 'right']) }),
  ],
  conv: [
    (dice) => conv(dice, channels(dice), channels(dice), dice.pick([3, 3, 5])),
    (dice) => conv(dice, channels(dice), channels(dice), 1),
    (dice) => conv(dice, dice.pick([1, 3, 3, 4]), dice.size(16, 96), dice.pick([3, 5, 7])),
    (dice) => {
      const groups = channels(dice);
      return conv(dice, groups, groups, dice.pick([3, 3, 5, 7]), groups);
    },
  ],
  reduce: [
    (dice) => reduce(dice, [many(dice), dice.size(3, 2 ** 16)], 1),
    (dice) => reduce(dice, [many(dice), dice.size(3, 2 ** 16)], 0),
    (dice) => reduce(dice, [dice.size(2, 1024), dice.size(3, 1024), dice.size(3, 4096)], 1),
    (dice) => reduce(dice, [dice.size(2 ** 21, MOST_ELEMENTS)], 0),
  ],
  sort: [
    (dice) => sort([dice.size(2 ** 16, 2 ** 23)]),
    (dice) => sort([many(dice), dice.size(8, 512)]),
    (dice) => sort([many(dice), dice.size(512, 2 ** 16)]),
  ],
  fft: [
    (dice) => fft('fft', [many(dice), powerOfTwo(dice, 32, 2 ** 14)]),
    (dice) => fft('fft', [many(dice), dice.size(32, 2 ** 14)]),
    (dice) => fft('fft2', [dice.size(128, 2048), dice.size(128, 2048)]),
    (dice) => fft('fft', [dice.size(2 ** 16, 2 ** 22)]),
  ],
} satisfies Record<string, Form[]>;

export type Kind = keyof typeof KINDS;

/** The `nth` case of a kind, from 1. It does not depend on which other cases are drawn. */
export function draw(seed: number, kind: Kind, nth: number): Draw {
  const dice = new Dice(`${seed} ${kind} ${nth}`);
  const form: Form = KINDS[kind][(nth - 1) % KINDS[kind].length];
  for (;;) {
    const drawn = form(dice);
    if (drawn.nominalMs >= LEAST_MS && drawn.nominalMs <= MOST_MS && elementsOf(drawn.inputs) <= MOST_ELEMENTS)
      return drawn;
  }
}
