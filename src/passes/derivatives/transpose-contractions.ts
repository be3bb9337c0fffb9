/*
 * The transpose of a contraction is a contraction. Where the operand is windows of an array, both are transposed as one,
 * so that the cotangents of the windows are never stored and a convolution's gradient is a convolution:
 *
 *   y[p] = Σq x[s p + q] w[q]    gives    x'[s u + r] = Σm y'[u - m] w[s m + r],   for each phase r < s
 *
 * Each phase has its own taps of `w`, so a stride leaves no zeros to multiply: the polyphase decomposition.
 */
import { apply, type Expr, literal, select } from '../../core/expr.js';
import { gcd } from '../../core/gcd.js';
import type { ValueId } from '../../core/graph.js';
import type { GraphBuilder } from '../../core/graph-builder.js';
import type { ViewOp } from '../../core/primitives.js';
import { type Shape, sizeOf } from '../../core/shape.js';
import { along, repeated } from '../../core/views.js';
import { broadcast, mapOf } from '../builders.js';
import { amidZeros, flipAlong, joined, mapLike, permuted, reduceTo, sliceAlong } from './arrays.js';
import type { Cotangent } from './cotangent.js';
import { addThroughView } from './transpose-views.js';

/** The factors of a transposed contraction, each with an axis for every loop of the original. */
export interface Factors {
  readonly cotangent: ValueId;
  readonly known: ValueId;
}

/** Two axes of a view that overlap along one of its input. Only the cotangent has `places`, and only the known has `taps`. */
interface Window {
  readonly axis: number;
  readonly places: number;
  readonly taps: number;
  readonly stride: number;
  readonly dilation: number;
}

/** A sum this long dwarfs its result, and an axis this wide fills a vector. */
const [LONG_SUM, WIDE] = [256, 16];

/** Clears the infinities and NaNs of the known factor that meet only cotangents of 0, as under a `where`. */
export function withoutDropped(builder: GraphBuilder, { cotangent, known }: Factors): Factors {
  const zero = literal(builder.values[known].dtype, 0);
  const own = builder.shapeOf(known);
  const shared = builder.shapeOf(cotangent).map((size, axis) => (own[axis] === 1 ? 1 : size));
  const isUsed = reduceTo(
    builder,
    mapLike(builder, [cotangent], (each) => apply('ne', each, zero)),
    shared,
    'or',
  );
  const cleared = (x: Expr, used: Expr): Expr => select(apply('or', used, apply('isFinite', x)), x, zero);
  return { cotangent, known: mapLike(builder, [known, isUsed], cleared) };
}

/** The sum of products over all axes but `kept`, which the result has in that order. `order` is that of the others. */
function contracted(
  builder: GraphBuilder,
  { cotangent, known }: Factors,
  kept: readonly number[],
  order: readonly number[],
): ValueId {
  const whole = builder.shapeOf(cotangent).map((size, axis) => Math.max(size, builder.shapeOf(known)[axis]));
  const summed = order.filter((axis) => !kept.includes(axis) && whole[axis] > 1);
  const operands = [cotangent, known].map((operand) => permuted(builder, operand, [...kept, ...summed]));
  const shape = kept.map((axis) => whole[axis]);
  if (summed.length === 0) return mapOf(builder, shape, operands, (a, b) => apply('mul', a, b));
  return builder.add({ kind: 'contract', shape, axes: summed.map((_, nth) => kept.length + nth) }, operands)[0];
}

/** Forces an array into memory as it is, by way of a concatenation, which is never fused into its readers. */
function stored(builder: GraphBuilder, value: ValueId): ValueId {
  return builder.add({ kind: 'concat', shape: builder.shapeOf(value), axis: 0 }, [value])[0];
}

/** `value`, stored with its axes in the order of `layout`. */
function storedAs(builder: GraphBuilder, value: ValueId, layout: readonly number[]): ValueId {
  const undoing = [...layout.keys()].map((axis) => layout.indexOf(axis));
  return permuted(builder, stored(builder, permuted(builder, value, layout)), undoing);
}

/** A phase's taps lie far apart in the filter. Where it gives the rows of the product, they are gathered only once. */
function withStoredFilter(
  builder: GraphBuilder,
  { cotangent, known }: Factors,
  kept: readonly number[],
  order: readonly number[],
): Factors {
  const shape = builder.shapeOf(known);
  const givesRows = shape[kept[kept.length - 1]] === 1 && WIDE * sizeOf(shape) <= sizeOf(builder.shapeOf(cotangent));
  const layout = [...kept, ...order.filter((axis) => !kept.includes(axis))];
  return { cotangent, known: givesRows ? storedAs(builder, known, layout) : known };
}

/**
 * `contracted`, for a result that is as small as a filter's cotangent, where the known factor is windows of a large
 * array. The result's own layout then costs nothing to change, and its last axes should be those that lie in order in
 * memory: the windows' own if they end in channels, and otherwise the cotangent's, which is stored so.
 */
function contractedWithWindows(
  builder: GraphBuilder,
  factors: Factors,
  kept: readonly number[],
  order: readonly number[],
): ValueId {
  const { cotangent, known } = factors;
  const [view, shape] = [builder.producerOf(known), builder.shapeOf(known)];
  const [own, others] = [true, false].map((isOwn) => kept.filter((axis) => shape[axis] > 1 === isOwn));
  const sizeAlong = (axes: readonly number[], value: ValueId): number =>
    sizeOf(axes.map((axis) => builder.shapeOf(value)[axis]));
  const isLong = sizeOf(shape) >= LONG_SUM * sizeAlong(own, known) && sizeAlong(others, cotangent) >= WIDE;
  if (view?.kind !== 'view' || !isLong || sizeOf(shape) <= sizeOf(builder.shapeOf(view.inputs[0])) || own.length < 2)
    return contracted(builder, factors, kept, order);

  const last = own[own.length - 1];
  const endsInChannels = view.steps[last]?.axis === view.origin.length - 1 && shape[last] >= WIDE;
  const axes = endsInChannels ? [...others, ...own] : [...own, ...others];
  const layout = [...order.filter((axis) => !others.includes(axis)), ...others];
  const laidOut = endsInChannels ? cotangent : storedAs(builder, cotangent, layout);
  const result = stored(builder, contracted(builder, { cotangent: laidOut, known }, axes, order));
  return permuted(
    builder,
    result,
    kept.map((axis) => axes.indexOf(axis)),
  );
}

function windowsIn({ shape, origin, steps }: ViewOp, [ofCotangent, ofKnown]: readonly Shape[]): Window[] {
  return origin.flatMap((_, axis) => {
    const moving = [...steps.keys()].filter((own) => steps[own]?.axis === axis && shape[own] > 1);
    const places = moving.find((own) => ofKnown[own] === 1 && ofCotangent[own] > 1);
    const taps = moving.find((own) => ofCotangent[own] === 1 && ofKnown[own] > 1);
    if (places === undefined || taps === undefined) return [];
    const [stride, dilation] = [places, taps].map((own) => Math.abs(steps[own]?.by ?? 0));
    // With one tap in each phase, no two cells of the windows are one cell of the input.
    const overlaps = dilation > 0 && stride > 0 && stride / gcd(stride, dilation) < shape[taps];
    return overlaps && dilation < stride * shape[places] ? { axis, places, taps, stride, dilation } : [];
  });
}

/**
 * The factors for every `stride`-th cell of the input, `length` of them from `first` on, where the first window starts
 * at 0. Their `places` axis then goes over those cells, and their `taps` axis over the taps that reach them.
 */
function phaseOf(builder: GraphBuilder, factors: Factors, window: Window, first: number, length: number): Factors {
  const { places, taps, stride, dilation } = window;
  const [period, shift] = [stride, dilation].map((step) => step / gcd(stride, dilation));
  let lastTap = builder.shapeOf(factors.known)[taps] - 1;
  while ((first - dilation * lastTap) % stride !== 0) lastTap--;
  const count = Math.floor(lastTap / period) + 1;
  // The taps go backwards through the known factor, so that they go forwards through the cotangent, from `start` on.
  const [shape, start] = [builder.shapeOf(factors.cotangent), (first - dilation * lastTap) / stride];
  const [before, end] = [Math.max(0, -start), Math.max(shape[places], start + length + shift * (count - 1))];
  const atPlaces = (index: number): number[] => shape.map((_, axis) => (axis === places ? index : 0));
  const padded = amidZeros(builder, factors.cotangent, atPlaces(before), shape.with(places, before + end));
  const axes = shape
    .map((size, axis) => along(axis, size))
    .with(places, along(places, length))
    .with(taps, along(places, count, shift));
  return {
    cotangent: builder.view(padded, axes, atPlaces(before + start)),
    known: sliceAlong(builder, factors.known, taps, lastTap, count, -period),
  };
}

/** Adds to `input` what it gets from being contracted, through `view`, with the known factor. The view may show zeros outside it. */
export function addThroughContraction(input: Cotangent, view: ViewOp, given: Factors): void {
  const { builder } = input;
  // A loop that only the view has still repeats the product, or spreads it.
  const ofKnown = builder.shapeOf(given.known);
  const spread = builder
    .shapeOf(given.cotangent)
    .map((size, axis) => (size === 1 && ofKnown[axis] === 1 ? view.shape[axis] : size));
  const windows = windowsIn(view, [spread, ofKnown]);
  // Where many channels share them, the windows of the cotangent are read far more often than it takes to store it.
  const isShared = windows.length > 0 && sizeOf(ofKnown) >= WIDE * sizeOf(windows.map(({ taps }) => ofKnown[taps]));
  const cotangent = isShared ? stored(builder, given.cotangent) : given.cotangent;
  let phases: Factors[] = [{ ...given, cotangent: broadcast(builder, cotangent, spread) }];

  const origin = [...view.origin];
  const axes = view.shape.map((size, own) => ({ size, step: size > 1 ? view.steps[own] : null }));
  const phaseAxes = windows.map((window) => {
    const { axis, places, taps, stride, dilation } = window;
    const flip = (value: ValueId, own: number): ValueId =>
      (view.steps[own]?.by ?? 0) < 0 ? flipAlong(builder, value, own) : value;
    const start = [places, taps].reduce(
      (at, own) => at + Math.min(0, view.steps[own]?.by ?? 0) * (view.shape[own] - 1),
      origin[axis],
    );
    const end = start + stride * (view.shape[places] - 1) + dilation * (view.shape[taps] - 1) + 1;
    // The padding needs no cotangent, unless some other axis moves the windows too.
    const isFixed = axes.filter(({ step }) => step?.axis === axis).length === 2;
    const gap = gcd(stride, dilation);
    const first = isFixed && start < 0 ? start + gap * Math.ceil(-start / gap) : start;
    const length = Math.max(1, Math.ceil(((isFixed ? Math.min(end, input.type.shape[axis]) : end) - first) / stride));
    origin[axis] = first;
    phases = phases.flatMap(({ cotangent, known }) => {
      const forwards = { cotangent: flip(cotangent, places), known: flip(known, taps) };
      return Array.from({ length: stride / gap }, (_, phase) =>
        phaseOf(builder, forwards, window, first - start + gap * phase, length),
      );
    });
    [axes[places], axes[taps]] = [along(axis, length, stride), repeated(1)];
    return along(axis, stride / gap, gap);
  });

  // In the order of the input, so that the result needs no transpose.
  const moves = axes.flatMap(({ step }, own) => (step ? { ...step, own } : []));
  const kept = moves.sort((a, b) => a.axis - b.axis || Math.abs(b.by) - Math.abs(a.by)).map(({ own }) => own);
  // The sum goes through the cotangent in its own order, in which taps are where their places are.
  const placeOf = (own: number): number => windows.find(({ taps }) => taps === own)?.places ?? own;
  const order = [...axes.keys()].sort((a, b) => placeOf(a) - placeOf(b));
  const all = [...phaseAxes.filter(({ size }) => size > 1), ...kept.map((own) => axes[own])];
  const shape = all.map(({ size }) => size);
  const results = phases.map((factors) =>
    contractedWithWindows(builder, isShared ? withStoredFilter(builder, factors, kept, order) : factors, kept, order),
  );
  const values = builder.reshape(joined(builder, results, 0), shape);
  addThroughView(input, { kind: 'view', shape, origin, steps: all.map(({ step }) => step) }, values);
}
