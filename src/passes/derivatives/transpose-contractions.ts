/*
 * The transpose of a contraction is a contraction. Where the operand is windows of an array, both are transposed as one,
 * so that the cotangents of the windows are never stored and a convolution's gradient is a convolution:
 *
 *   y[p] = Σq x[s p + q] w[q]    gives    x'[s u + r] = Σm y'[u - m] w[s m + r],   for each phase r < s
 *
 * Each phase has its own taps of `w`, so a stride leaves no zeros to multiply: the polyphase decomposition.
 */
import { apply, type Expr, literal, select } from '../../core/expr.js';
import type { ValueId } from '../../core/graph.js';
import type { GraphBuilder } from '../../core/graph-builder.js';
import type { ViewOp } from '../../core/primitives.js';
import type { Shape } from '../../core/shape.js';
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

const gcd = (a: number, b: number): number => (b === 0 ? a : gcd(b, a % b));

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

/** The sum of products over all axes but `kept`, which the result has in that order. */
function contracted(builder: GraphBuilder, { cotangent, known }: Factors, kept: readonly number[]): ValueId {
  const whole = builder.shapeOf(cotangent).map((size, axis) => Math.max(size, builder.shapeOf(known)[axis]));
  const summed = [...whole.keys()].filter((axis) => !kept.includes(axis) && whole[axis] > 1);
  const operands = [cotangent, known].map((operand) => permuted(builder, operand, [...kept, ...summed]));
  const shape = kept.map((axis) => whole[axis]);
  if (summed.length === 0) return mapOf(builder, shape, operands, (a, b) => apply('mul', a, b));
  return builder.add({ kind: 'contract', shape, axes: summed.map((_, nth) => kept.length + nth) }, operands)[0];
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

/** The factors for one phase of a window. Its `places` axis is then `u`, which has `length` cells, and its taps `m`. */
function phaseOf(builder: GraphBuilder, factors: Factors, window: Window, phase: number, length: number): Factors {
  const { places, taps, stride, dilation } = window;
  const [period, shift] = [stride, dilation].map((step) => step / gcd(stride, dilation));
  const count = Math.ceil((builder.shapeOf(factors.known)[taps] - phase) / period);
  const [shape, reach] = [builder.shapeOf(factors.cotangent), shift * (count - 1)];
  const before = shape.map((_, axis) => (axis === places ? reach : 0));
  const padded = amidZeros(builder, factors.cotangent, before, shape.with(places, reach + length));
  // The taps go backwards through the known factor, so that they go forwards through the cotangent.
  const axes = shape
    .map((size, axis) => along(axis, size))
    .with(places, along(places, length))
    .with(taps, along(places, count, shift));
  return {
    cotangent: builder.view(padded, axes),
    known: sliceAlong(builder, factors.known, taps, phase + period * (count - 1), count, -period),
  };
}

/** Adds to `input` what it gets from being contracted, through `view`, with the known factor. */
export function addThroughContraction(input: Cotangent, view: ViewOp, given: Factors): void {
  const { builder } = input;
  // A loop that only the view has still repeats the product, or spreads it.
  const ofKnown = builder.shapeOf(given.known);
  const spread = builder
    .shapeOf(given.cotangent)
    .map((size, axis) => (size === 1 && ofKnown[axis] === 1 ? view.shape[axis] : size));
  const windows = windowsIn(view, [spread, ofKnown]);
  let phases: Factors[] = [{ ...given, cotangent: broadcast(builder, given.cotangent, spread) }];

  const origin = [...view.origin];
  const axes = view.shape.map((size, own) => ({ size, step: size > 1 ? view.steps[own] : null }));
  const phaseAxes = windows.map((window) => {
    const { axis, places, taps, stride, dilation } = window;
    const flip = (value: ValueId, own: number): ValueId =>
      (view.steps[own]?.by ?? 0) < 0 ? flipAlong(builder, value, own) : value;
    for (const own of [places, taps]) origin[axis] += Math.min(0, view.steps[own]?.by ?? 0) * (view.shape[own] - 1);
    const [period, shift] = [stride, dilation].map((step) => step / gcd(stride, dilation));
    const length = view.shape[places] + shift * (Math.ceil(view.shape[taps] / period) - 1);
    phases = phases.flatMap(({ cotangent, known }) => {
      const forwards = { cotangent: flip(cotangent, places), known: flip(known, taps) };
      return Array.from({ length: period }, (_, phase) => phaseOf(builder, forwards, window, phase, length));
    });
    [axes[places], axes[taps]] = [along(axis, length, stride), repeated(1)];
    return along(axis, period, dilation);
  });

  // In the order of the input, so that the result needs no transpose.
  const moves = axes.flatMap(({ step }, own) => (step ? { ...step, own } : []));
  const kept = moves.sort((a, b) => a.axis - b.axis || Math.abs(b.by) - Math.abs(a.by)).map(({ own }) => own);
  const all = [...phaseAxes, ...kept.map((own) => axes[own])];
  const shape = all.map(({ size }) => size);
  const results = phases.map((factors) =>
    builder.reshape(contracted(builder, factors, kept), [1, ...shape.slice(windows.length)]),
  );
  const values = builder.reshape(joined(builder, results, 0), shape);
  addThroughView(input, { kind: 'view', shape, origin, steps: all.map(({ step }) => step) }, values);
}
