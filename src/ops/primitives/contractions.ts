import { KenazError } from '../../core/errors.js';
import { type Node, outputsOf } from '../../core/node.js';
import { formatShape } from '../../core/shape.js';
import { along, repeated, type ViewAxis } from '../../core/views.js';
import { broadcastShapes, checkAccepts, checkSameDType } from '../arguments/checks.js';
import { conv2dOptions } from '../arguments/options.js';
import { padded, type Widths } from './borders.js';
import { ones, reshaped, slide, spanOf, view, type Window } from './layout.js';
import { castTo, workingDType } from './maps.js';

/** The sum over `axes` of the product of two nodes of one rank. */
function contract(caller: string, a: Node, b: Node, axes: readonly number[]): Node {
  checkAccepts(caller, a.dtype, 'numeric');
  checkSameDType(caller, a.dtype, b.dtype);
  const inputs = [a, b].map((operand) => castTo(operand, workingDType(a.dtype)));
  const shape = broadcastShapes(caller, [a.shape, b.shape]).filter((_, axis) => !axes.includes(axis));
  return castTo(outputsOf({ kind: 'contract', inputs, uniforms: [], shape, axes })[0], a.dtype);
}

function mismatch(caller: string, a: Node, b: Node, fault: string, remedy: string): KenazError {
  return new KenazError(
    'SHAPE',
    `${caller}: ${fault}, in shapes ${formatShape(a.shape)} and ${formatShape(b.shape)}. ${remedy}`,
  );
}

export function matmul(a: Node, b: Node): Node {
  if (a.shape.length === 0 || b.shape.length === 0) {
    throw mismatch('matmul', a, b, 'an operand has rank 0', 'Use mul to scale a tensor.');
  }
  // A vector has no rows or no columns, and nor does the result.
  const rows = a.shape.slice(-2, -1);
  const columns = b.shape.length > 1 ? b.shape.slice(-1) : [];
  const inner = a.shape[a.shape.length - 1];
  const innerOfB = b.shape[Math.max(0, b.shape.length - 2)];
  if (inner !== innerOfB) {
    const remedy = 'The first needs as many columns as the second has rows: one may need a transpose.';
    throw mismatch('matmul', a, b, `inner sizes differ: ${inner} and ${innerOfB}`, remedy);
  }
  const batches = [a.shape.slice(0, -2), b.shape.slice(0, -2)];
  const rank = broadcastShapes('matmul, of the batch axes', batches).length;
  const [batchOfA, batchOfB] = batches.map((batch) => [...ones(rank - batch.length), ...batch]);
  return contract(
    'matmul',
    reshaped(a, [...batchOfA, ...rows, inner, ...ones(columns.length)]),
    reshaped(b, [...batchOfB, ...ones(rows.length), inner, ...columns]),
    [rank + rows.length],
  );
}

type Conv2dSettings = ReturnType<typeof conv2dOptions>;

function paddingOf(padding: Conv2dSettings['padding'], nth: number, size: number, window: Window): Widths[number] {
  if (padding === undefined || padding === 'valid') return [0, 0];
  if (typeof padding === 'number') return [padding, padding];
  if (padding !== 'same') return padding[nth];
  const total = Math.max(0, (Math.ceil(size / window.stride) - 1) * window.stride + spanOf(window) - size);
  return [Math.floor(total / 2), Math.ceil(total / 2)];
}

/** One loop of a convolution: how it moves through the input, and how through the filter. */
type Loop = readonly [input: ViewAxis, filter: ViewAxis];

const BROADCAST = repeated(1);

/** Pads the two axes from `imageAxis` on, and gives the loops over the outputs and over the filter's cells. */
function slideFilter(
  x: Node,
  w: Node,
  [imageAxis, filterAxis]: readonly [number, number],
  { stride = 1, dilation = 1, padding, border }: Conv2dSettings,
): { image: Node; pixels: Loop[]; cells: Loop[] } {
  const windows: Window[] = [0, 1].map((nth) => ({
    size: w.shape[filterAxis + nth],
    stride: typeof stride === 'number' ? stride : stride[nth],
    dilation: typeof dilation === 'number' ? dilation : dilation[nth],
  }));
  const widths: Widths = x.shape.map((size, axis) => {
    const window = windows[axis - imageAxis];
    return window ? paddingOf(padding, axis - imageAxis, size, window) : [0, 0];
  });
  const image = padded('conv2d', x, widths, { border });
  const slides = windows.map((window, nth): [ViewAxis, ViewAxis] =>
    padding === 'same' && window.size > 0 && x.shape[imageAxis + nth] === 0
      ? [repeated(0), repeated(window.size)]
      : slide('conv2d', image.shape, imageAxis + nth, window),
  );
  return {
    image,
    pixels: slides.map(([places]) => [places, BROADCAST]),
    cells: slides.map(([, cells], nth) => [cells, along(filterAxis + nth, cells.size)]),
  };
}

function contractLoops(image: Node, filter: Node, kept: readonly Loop[], summed: readonly Loop[]): Node {
  const loops = [...kept, ...summed];
  const [a, b] = [image, filter].map((operand, side) =>
    view(
      operand,
      loops.map((loop) => loop[side]),
    ),
  );
  const axes = summed.map((_, nth) => kept.length + nth);
  return contract('conv2d', a, b, axes);
}

/** Where each layout keeps the channels and the image in the input, and those of the filter. */
const LAYOUTS = {
  NCHW: { channels: 1, image: 2, outputs: 0, inputs: 1, filter: 2 },
  NHWC: { channels: 3, image: 1, outputs: 3, inputs: 2, filter: 0 },
} as const;

export function conv2d(x: Node, w: Node, options: unknown): Node {
  const settings = conv2dOptions('conv2d', options);
  const { groups = 1, layout = 'NCHW' } = settings;
  if (x.shape.length === 2 && w.shape.length === 2) {
    if (groups !== 1) throw mismatch('conv2d', x, w, `there are no channels for ${groups} groups`, 'Drop groups.');
    const { image, pixels, cells } = slideFilter(x, w, [0, 0], settings);
    return contractLoops(image, w, pixels, cells);
  }
  if (x.shape.length !== 4 || w.shape.length !== 4) {
    const remedy = 'Give [H, W] with [kh, kw], NCHW with OIHW, or NHWC with HWIO.';
    throw mismatch('conv2d', x, w, 'the ranks are not both 2 or both 4', remedy);
  }

  const at = LAYOUTS[layout];
  const [channels, inputs, outputs] = [x.shape[at.channels], w.shape[at.inputs], w.shape[at.outputs]];
  if (channels !== inputs * groups) {
    const fault = `channels differ: the input has ${channels} and the filter takes ${inputs * groups}`;
    throw mismatch('conv2d', x, w, fault, `Check the layout (${layout}) and groups (${groups}).`);
  }
  if (outputs % groups !== 0) {
    const fault = `${outputs} filters do not split into ${groups} groups`;
    throw mismatch('conv2d', x, w, fault, 'Give each group the same number of filters.');
  }
  const { image, pixels, cells } = slideFilter(x, w, [at.image, at.filter], settings);
  const batch: Loop = [along(0, x.shape[0]), BROADCAST];
  const group: Loop = [along(at.channels, groups, inputs), along(at.outputs, groups, outputs / groups)];
  const output: Loop = [BROADCAST, along(at.outputs, outputs / groups)];
  const channel: Loop = [along(at.channels, inputs), along(at.inputs, inputs)];
  const result =
    layout === 'NCHW'
      ? contractLoops(image, w, [batch, group, output, ...pixels], [channel, ...cells])
      : contractLoops(image, w, [batch, ...pixels, group, output], [...cells, channel]);
  return reshaped(result, result.shape.toSpliced(at.channels, 2, outputs));
}
