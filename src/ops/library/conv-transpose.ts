/*
 * A transposed convolution adds x[i] w[t] to the cell `stride * i + dilation * t`. Cells that are a stride apart form a
 * phase, and get the same taps. So each phase is a plain convolution, and no zeros are put between the elements of x:
 *
 *   y[stride * u + phase] = Σm x[u + from - shift * m] w[first + period * m]
 *
 * where period / shift is stride / dilation in lowest terms. Phases that read x alike share one contraction.
 */
import { KenazError } from '../../core/errors.js';
import { gcd } from '../../core/gcd.js';
import type { Node } from '../../core/node.js';
import { sizeOf } from '../../core/shape.js';
import { along } from '../../core/views.js';
import { checkAccepts, checkCountable, checkSameDType } from '../arguments/checks.js';
import { convTransposeOptions } from '../arguments/options.js';
import { padded, type Widths } from '../primitives/borders.js';
import { mismatch } from '../primitives/contractions.js';
import {
  BROADCAST,
  contractLoops,
  type Layout,
  type Loop,
  layoutOf,
  paddingsOf,
  perAxis,
  spatialRankOf,
  windowsOf,
} from '../primitives/convolutions.js';
import { concat, materialised, reshaped, spanOf, stretchOf, transpose, type Window } from '../primitives/layout.js';
import { constant } from '../primitives/maps.js';

const CALLER = 'convTranspose';

/** One spatial axis. The result has `length` cells of the whole transposed convolution, from `start` on. */
interface Axis extends Window {
  readonly start: number;
  readonly length: number;
}

/** `count` consecutive phases of `places` cells each, in the terms of the formula. Their `first` taps are consecutive. */
interface Phases extends Readonly<Record<'places' | 'taps' | 'from' | 'first' | 'period' | 'shift', number>> {
  count: number;
}

/** All phases of an axis, in order. Those that no tap reaches have 0 `taps`. */
function phasesOf({ size, stride, dilation, start, length }: Axis): Phases[] {
  const [period, shift] = [stride, dilation].map((step) => step / gcd(stride, dilation));
  const [width, common] = [Math.min(stride, length), { places: Math.ceil(length / stride), period, shift }];
  const reached = Array.from({ length: Math.min(period, size) }, (_, first) => {
    const from = Math.ceil((start - dilation * first) / stride);
    return { phase: stride * from + dilation * first - start, from, first, taps: Math.ceil((size - first) / period) };
  });
  const runs: Phases[] = [];
  let done = 0;
  const skipTo = (phase: number): void => {
    if (phase > done) runs.push({ ...common, count: phase - done, taps: 0, from: 0, first: 0 });
  };
  for (const { phase, ...own } of reached.filter((each) => each.phase < width).sort((a, b) => a.phase - b.phase)) {
    skipTo(phase);
    const last = runs.at(-1);
    if (last?.taps === own.taps && last.from === own.from && last.first + last.count === own.first) last.count++;
    else runs.push({ ...common, ...own, count: 1 });
    done = phase + 1;
  }
  skipTo(width);
  return runs;
}

/** The sums for some phases of each axis. In place of the spatial axes they have those of the phases, and those of u. */
function contractPhases(x: Node, w: Node, at: Layout, groups: number, chosen: readonly Phases[]): Node {
  // The filter is that of the convolution which this transposes, so its outputs are the channels of x.
  const inputs = x.shape[at.channels] / groups;
  const batch: Loop = [along(0, x.shape[0]), BROADCAST];
  const group: Loop = [along(at.channels, groups, inputs), along(at.outputs, groups, inputs)];
  const output: Loop = [BROADCAST, along(at.inputs, w.shape[at.inputs])];
  const channel: Loop = [along(at.channels, inputs), along(at.outputs, inputs)];
  const phases = chosen.map(({ count }, nth): Loop => [BROADCAST, along(at.filter + nth, count)]);
  const pixels = chosen.map(({ places }, nth): Loop => [along(at.image + nth, places), BROADCAST]);
  // The taps go backwards through the filter, so that they go forwards through the input.
  const cells = chosen.map(
    ({ taps, shift, period }, nth): Loop => [along(at.image + nth, taps, shift), along(at.filter + nth, taps, -period)],
  );
  const [kept, summed] =
    at.channels === 1
      ? [
          [batch, group, output, ...phases, ...pixels],
          [channel, ...cells],
        ]
      : [
          [batch, ...pixels, ...phases, group, output],
          [...cells, channel],
        ];
  if (chosen.some(({ taps }) => taps === 0)) {
    const shape = kept.map(([a, b]) => Math.max(a.size, b.size));
    return constant(shape, x.dtype, 0);
  }

  const ofInput = x.shape.map((size, axis) => {
    const { from = 0, shift = 0, taps = 1, places = size } = chosen[axis - at.image] ?? {};
    return { least: from - shift * (taps - 1), end: from + places };
  });
  const widths: Widths = ofInput.map(({ least, end }, axis) => [Math.max(0, -least), Math.max(0, end - x.shape[axis])]);
  const lastTaps = w.shape.map((_, axis) => {
    const { first = 0, period = 0, taps = 1 } = chosen[axis - at.filter] ?? {};
    return first + period * (taps - 1);
  });
  const origins = [ofInput.map(({ least }) => Math.max(0, least)), lastTaps];
  return contractLoops(CALLER, [padded(CALLER, x, widths, {}), w], kept, summed, origins);
}

function axesOf(x: Node, w: Node, at: Layout, settings: ReturnType<typeof convTransposeOptions>): Axis[] {
  const windows = windowsOf(CALLER, w, at, settings);
  const paddings = paddingsOf(CALLER, settings.padding, at.rank);
  const extras = perAxis(CALLER, 'outputPadding', settings.outputPadding ?? 0, at.rank);
  return windows.map((window, nth) => {
    const { size, stride, dilation } = window;
    const [given, span, extra] = [x.shape[at.image + nth], spanOf(window), extras[nth]];
    if (extra >= Math.max(stride, dilation)) {
      const fault = `outputPadding ${extra} is not less than stride ${stride} or dilation ${dilation}`;
      throw new KenazError('VALUE', `${CALLER}: ${fault}. For more cells, pad the result.`);
    }
    const [start, after] = paddings?.[nth] ?? [Math.max(0, Math.floor((span - stride) / 2)), 0];
    const length = extra + (paddings ? (given - 1) * stride + span - start - after : given * stride);
    if (size > 0 && length >= 0 && (given > 0 || !paddings)) return { ...window, start, length };
    const fault = `spatial axis ${nth} is empty, or shorter than its padding`;
    throw mismatch(CALLER, x, w, fault, 'The padding is cut off the result, so give less of it.');
  });
}

function checkChannels(x: Node, w: Node, at: Layout, groups: number): void {
  const channels = x.shape[at.channels];
  if (channels !== w.shape[at.outputs]) {
    const fault = `channels differ: the input has ${channels} and the filter takes ${w.shape[at.outputs]}`;
    const remedy = 'The filter is [in, out / groups, …], or with the channels last […, out / groups, in].';
    throw mismatch(CALLER, x, w, fault, remedy);
  }
  if (channels % groups === 0) return;
  const fault = `${channels} channels do not split into ${groups} groups`;
  throw mismatch(CALLER, x, w, fault, 'Give each group the same number of channels.');
}

export function convTranspose(x: Node, w: Node, options: unknown): Node {
  const settings = convTransposeOptions(CALLER, options);
  const { groups = 1, layout } = settings;
  const rank = spatialRankOf(CALLER, x, w);
  const at = layoutOf(layout === 'channelsLast', rank);
  checkAccepts(CALLER, x.dtype, 'numeric');
  checkSameDType(CALLER, x.dtype, w.dtype);
  checkChannels(x, w, at, groups);
  const axes = axesOf(x, w, at, settings);
  const withSizes = (sizes: readonly number[]): number[] =>
    [x.shape[0], ...sizes].toSpliced(at.channels, 0, groups * w.shape[at.inputs]);
  const shape = withSizes(axes.map(({ length }) => length));
  checkCountable(CALLER, shape);
  if (sizeOf(shape) === 0 || sizeOf(x.shape) === 0) return constant(shape, x.dtype, 0, x.device ?? w.device);

  const [firstPhase, firstPixel] = at.channels === 1 ? [3, 3 + rank] : [1 + rank, 1];
  const joined = (chosen: readonly Phases[]): Node => {
    if (chosen.length === rank) return contractPhases(x, w, at, groups, chosen);
    const parts = phasesOf(axes[chosen.length]).map((phases) => joined([...chosen, phases]));
    return concat(CALLER, parts, firstPhase + chosen.length);
  };
  const sums = joined([]);
  const sizes = axes.map((_, nth) => sums.shape[firstPixel + nth] * sums.shape[firstPhase + nth]);
  // A contraction that had to interleave its own results could not be tiled.
  const stored = axes.some(({ stride }) => stride > 1) && sums.source.kind !== 'concat' ? materialised(sums) : sums;
  const pairs = axes.flatMap((_, nth) => [firstPixel + nth, firstPhase + nth]);
  const order = [...sums.shape.keys()].toSpliced(Math.min(firstPhase, firstPixel), 2 * rank, ...pairs);
  const interleaved = reshaped(transpose(stored, order), withSizes(sizes));
  return axes.reduce((node, { length }, nth) => stretchOf(node, at.image + nth, 0, length), interleaved);
}
