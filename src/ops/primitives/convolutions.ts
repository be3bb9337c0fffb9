import { KenazError } from '../../core/errors.js';
import type { Node } from '../../core/node.js';
import type { Shape } from '../../core/shape.js';
import { inlineCall } from '../../core/trace.js';
import { TraceCache } from '../../core/trace-cache.js';
import { along, repeated, type ViewAxis } from '../../core/views.js';
import { describe } from '../arguments/checks.js';
import { conv2dOptions, convOptions } from '../arguments/options.js';
import { padded, type Widths } from './borders.js';
import { contract, mismatch } from './contractions.js';
import { reshaped, slide, spanOf, view, type Window } from './layout.js';

type Settings = Omit<ReturnType<typeof convOptions>, 'layout'>;

/** Where the input keeps its channels and its first spatial axis, and the filter its own. `rank` axes are spatial. */
export type Layout = Readonly<Record<'rank' | 'channels' | 'image' | 'outputs' | 'inputs' | 'filter', number>>;

export function layoutOf(isChannelsLast: boolean, rank: number): Layout {
  return isChannelsLast
    ? { rank, channels: rank + 1, image: 1, outputs: rank + 1, inputs: rank, filter: 0 }
    : { rank, channels: 1, image: 2, outputs: 0, inputs: 1, filter: 2 };
}

export function spatialRankOf(caller: string, x: Node, w: Node): number {
  const rank = x.shape.length - 2;
  if (rank >= 1 && rank <= 3 && w.shape.length === x.shape.length) return rank;
  const remedy = 'Give a batch axis, the channels and one to three spatial axes, and a filter of that rank.';
  throw mismatch(caller, x, w, 'the ranks are not both 3, 4 or 5', remedy);
}

/** An option that is one value for all spatial axes, or a list. */
export function perAxis<T>(caller: string, name: string, given: number | readonly T[], rank: number): (T | number)[] {
  if (typeof given === 'number') return new Array<number>(rank).fill(given);
  if (given.length === rank) return [...given];
  throw new KenazError(
    'VALUE',
    `${caller}: option ${name} cannot be ${describe(given)}. Give one number, or an item for each of ${rank} spatial axes.`,
  );
}

export function windowsOf(caller: string, w: Node, at: Pick<Layout, 'rank' | 'filter'>, settings: Settings): Window[] {
  const strides = perAxis(caller, 'stride', settings.stride ?? 1, at.rank);
  const dilations = perAxis(caller, 'dilation', settings.dilation ?? 1, at.rank);
  return strides.map((stride, nth) => ({ size: w.shape[at.filter + nth], stride, dilation: dilations[nth] }));
}

/** The padding of each spatial axis, or `undefined` for `'same'`, which depends on the sizes. */
export function paddingsOf(caller: string, padding: Settings['padding'], rank: number): Widths | undefined {
  if (padding === 'same') return undefined;
  const given = perAxis(caller, 'padding', padding === undefined || padding === 'valid' ? 0 : padding, rank);
  return given.map((each) => (typeof each === 'number' ? [each, each] : each));
}

function samePadding(size: number, window: Window): Widths[number] {
  const total = Math.max(0, (Math.ceil(size / window.stride) - 1) * window.stride + spanOf(window) - size);
  return [Math.floor(total / 2), Math.ceil(total / 2)];
}

/** One loop of a convolution: how it moves through the input, and how through the filter. */
export type Loop = readonly [input: ViewAxis, filter: ViewAxis];

export const BROADCAST = repeated(1);

/** Pads the spatial axes, and gives the loops over the outputs and over the filter's cells. */
function slideFilter(
  caller: string,
  [x, w]: readonly Node[],
  at: Pick<Layout, 'rank' | 'image' | 'filter'>,
  settings: Settings,
): { image: Node; pixels: Loop[]; cells: Loop[] } {
  const windows = windowsOf(caller, w, at, settings);
  const paddings = paddingsOf(caller, settings.padding, at.rank);
  const widths: Widths = x.shape.map((size, axis) => {
    const window = windows[axis - at.image];
    return window ? (paddings?.[axis - at.image] ?? samePadding(size, window)) : [0, 0];
  });
  const image = padded(caller, x, widths, { border: settings.border });
  const slides = windows.map((window, nth): [ViewAxis, ViewAxis] =>
    !paddings && window.size > 0 && x.shape[at.image + nth] === 0
      ? [repeated(0), repeated(window.size)]
      : slide(caller, image.shape, at.image + nth, window),
  );
  return {
    image,
    pixels: slides.map(([places]) => [places, BROADCAST]),
    cells: slides.map(([, cells], nth) => [cells, along(at.filter + nth, cells.size)]),
  };
}

/** `operands` is the input and the filter, and `origins` where the loops start in each. */
export function contractLoops(
  caller: string,
  operands: readonly Node[],
  kept: readonly Loop[],
  summed: readonly Loop[],
  origins?: readonly Shape[],
): Node {
  const loops = [...kept, ...summed];
  const [a, b] = operands.map((operand, side) =>
    view(
      operand,
      loops.map((loop) => loop[side]),
      origins?.[side],
    ),
  );
  const axes = summed.map((_, nth) => kept.length + nth);
  return contract(caller, a, b, axes);
}

function convolved(caller: string, x: Node, w: Node, layout: string, settings: Settings): Node {
  const at = layoutOf(layout === 'NHWC' || layout === 'channelsLast', x.shape.length - 2);
  const { groups = 1 } = settings;
  const [channels, inputs, outputs] = [x.shape[at.channels], w.shape[at.inputs], w.shape[at.outputs]];
  if (channels !== inputs * groups) {
    const fault = `channels differ: the input has ${channels} and the filter takes ${inputs * groups}`;
    throw mismatch(caller, x, w, fault, `Check the layout (${layout}) and groups (${groups}).`);
  }
  if (outputs % groups !== 0) {
    const fault = `${outputs} filters do not split into ${groups} groups`;
    throw mismatch(caller, x, w, fault, 'Give each group the same number of filters.');
  }
  const { image, pixels, cells } = slideFilter(caller, [x, w], at, settings);
  const batch: Loop = [along(0, x.shape[0]), BROADCAST];
  const group: Loop = [along(at.channels, groups, inputs), along(at.outputs, groups, outputs / groups)];
  const output: Loop = [BROADCAST, along(at.outputs, outputs / groups)];
  const channel: Loop = [along(at.channels, inputs), along(at.inputs, inputs)];
  const result =
    at.channels === 1
      ? contractLoops(caller, [image, w], [batch, group, output, ...pixels], [channel, ...cells])
      : contractLoops(caller, [image, w], [batch, ...pixels, group, output], [...cells, channel]);
  return reshaped(result, result.shape.toSpliced(at.channels, 2, outputs));
}

function convolvedMatrix(x: Node, w: Node, settings: Settings): Node {
  const { groups = 1 } = settings;
  if (groups !== 1) throw mismatch('conv2d', x, w, `there are no channels for ${groups} groups`, 'Drop groups.');
  const { image, pixels, cells } = slideFilter('conv2d', [x, w], { rank: 2, image: 0, filter: 0 }, settings);
  return contractLoops('conv2d', [image, w], pixels, cells);
}

const MAX_TRACES = 256;
const traces = new TraceCache('conv', MAX_TRACES);

/** Working out the loops takes longer than a small convolution does. */
function replayed(caller: string, operands: readonly Node[], layout: string, settings: Settings): Node {
  const traced = traces.traceOf(JSON.stringify([caller, layout, settings]), operands, ([x, w]) => [
    x.shape.length === 2 ? convolvedMatrix(x, w, settings) : convolved(caller, x, w, layout, settings),
  ]);
  return inlineCall(traced, operands)[0];
}

export function conv(x: Node, w: Node, options: unknown): Node {
  const settings = convOptions('conv', options);
  spatialRankOf('conv', x, w);
  return replayed('conv', [x, w], settings.layout ?? 'channelsFirst', settings);
}

export function conv2d(x: Node, w: Node, options: unknown): Node {
  const settings = conv2dOptions('conv2d', options);
  const rank = x.shape.length;
  if ((rank === 2 || rank === 4) && w.shape.length === rank)
    return replayed('conv2d', [x, w], settings.layout ?? 'NCHW', settings);
  const remedy = 'Give [H, W] with [kh, kw], NCHW with OIHW, or NHWC with HWIO.';
  throw mismatch('conv2d', x, w, 'the ranks are not both 2 or both 4', remedy);
}
