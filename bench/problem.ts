// What a contender is asked to compute. The benchmark fixes the sizes, and the race draws them.
export type Shape = readonly number[];

export type Operation =
  | 'chain'
  | 'blackscholes'
  | 'sqdist'
  | 'reduce'
  | 'softmax'
  | 'matmul'
  | 'dense'
  | 'transpose'
  | 'conv'
  | 'blur'
  | 'cumsum'
  | 'histogram'
  | 'sort'
  | 'fft'
  | 'fft2'
  | 'mandelbrot'
  | 'nbody'
  | 'attention'
  | 'block'
  | 'cdist'
  | 'stft';

/** What the shapes of the inputs leave unsaid. */
interface Settings {
  /** All inputs but the first are weights, which a library may pack ahead. */
  readonly weights: boolean;
  /** Which operand of a `matmul` is stored with its last two axes swapped. */
  readonly transposed: 'neither' | 'left' | 'right';
  readonly reducer: 'sum' | 'mean' | 'max';
  /** The axis to `reduce`. */
  readonly axis: number;
  /** The step between the windows of a `conv`, or the frames of an `stft`. */
  readonly stride: number;
  readonly padding: number;
  readonly groups: number;
  readonly heads: number;
  /** The samples in each frame of an `stft`. */
  readonly frame: number;
  /** The side of the `mandelbrot` image. */
  readonly side: number;
}

export interface Problem extends Partial<Settings> {
  readonly operation: Operation;
  /** The shape of each input. All are `f32`. */
  readonly inputs: readonly Shape[];
}

export type Settled = Problem & Settings;

const DEFAULTS: Settings = {
  weights: false,
  transposed: 'neither',
  reducer: 'sum',
  axis: 0,
  stride: 1,
  padding: 0,
  groups: 1,
  heads: 1,
  frame: 512,
  side: 1024,
};

export const settled = (problem: Problem): Settled => ({ ...DEFAULTS, ...problem });

/** The options are priced at `x + 0.5`, struck at `y + 0.5`, and expire in `z + 0.25` years. */
export const MARKET = { rate: 0.02, volatility: 0.3 };
/** The square of the plane with this corner and width. */
export const MANDELBROT = { steps: 256, left: -2, top: -1.5, width: 3 };
export const SOFTENING = 0.01;
/** What a layer norm adds to the variance. */
export const EPSILON = 1e-5;

export const sizeOf = (shape: Shape): number => shape.reduce((a, b) => a * b, 1);

/** How many places a window of `taps` takes along a side. */
export function placesOf(side: number, taps: number, stride: number, padding = 0): number {
  return Math.floor((side + 2 * padding - taps) / stride) + 1;
}

/** The order of axes that swaps the last two. */
export function swapOf({ length }: Shape): number[] {
  return [...Array(length - 2).keys(), length - 1, length - 2];
}

/**
 * The inputs of a transformer's block: the tokens; a layer norm's gain and shift; the matrices of queries, keys, values
 * and output; a second layer norm's gain and shift; and the matrix and bias of each of two dense layers.
 */
export function blockInputs(tokens: number, width: number, hidden: number): Shape[] {
  const [row, square] = [[width], [width, width]];
  return [
    [tokens, width],
    row,
    row,
    square,
    square,
    square,
    square,
    row,
    row,
    [width, hidden],
    [hidden],
    [hidden, width],
    row,
  ];
}
