/*
 * Runs a counted loop backwards. Each backward step needs some residuals of its forward step, which the forward loop
 * writes to a tape. If the tape would be large, only every √n-th state is kept, and each block of steps between two such
 * checkpoints runs forwards again just before it is needed (Griewank, 1992). That takes memory for 2√n steps.
 *
 *   for each block, from the last:   state = its checkpoint;   record its steps;   unwind its steps
 *
 * If n is not known, the sizes are fixed and the checkpoints spread out as n grows. A block then first has to be reached.
 */
import { apply, type Expr, literal } from '../../core/expr.js';
import { bytesOf, type Value, type ValueId } from '../../core/graph.js';
import type { GraphBuilder } from '../../core/graph-builder.js';
import { sizeOf } from '../../core/shape.js';
import { blanks, gather, indicesAlong, mapOf, zeros } from '../builders.js';
import type { Scope } from './scope.js';
import type { UniformAt } from './step-counts.js';

/** For an unknown count: the slots of a tape fill `least` bytes, and there are 32 unless they would pass `most`. */
const UNKNOWN_COUNT = { least: 2 ** 16, most: 2 ** 27 };

/** What decides the tapes of a graph's loops. */
export interface TapeSetting {
  /** The values of the graph's uniforms, among which are the counts. */
  readonly uniformAt: UniformAt;
  /** The largest tape of a whole loop. */
  readonly tapeBytes: number;
}

/** A loop to reverse. Its functions add one step to a scope that is `top`, or lies within it. */
export interface Reversible {
  readonly top: Scope;
  readonly count: ValueId;
  readonly mostSteps: number | undefined;
  readonly first: readonly ValueId[];
  readonly residuals: readonly Value[];
  /** Gives the next state, and then the residuals. */
  advance(scope: Scope, counter: ValueId, state: readonly ValueId[]): ValueId[];
  /** Gives the cotangents before a step from those after it. */
  retreat(scope: Scope, counter: ValueId, residuals: readonly ValueId[], cotangents: readonly ValueId[]): ValueId[];
}

export interface Reversal {
  readonly last: readonly ValueId[];
  pullback(cotangents: readonly ValueId[]): readonly ValueId[];
}

/** The steps from `start` on. Both are `i32` values of `scope`. */
interface Span {
  readonly scope: Scope;
  readonly start: ValueId;
  readonly count: ValueId;
}

const int = (value: number): Expr => literal('i32', value);
const [add, sub, mul] = (['add', 'sub', 'mul'] as const).map((op) => (a: Expr, b: Expr) => apply(op, a, b));
/** For a count that is not negative. It cannot overflow. */
const ceilDiv = (count: Expr, by: Expr): Expr => add(apply('floorDiv', sub(count, int(1)), by), int(1));

function scalar({ builder }: Scope, operands: readonly ValueId[], build: (...operands: Expr[]) => Expr): ValueId {
  return mapOf(builder, [], operands, build);
}

function emptyTapes(builder: GraphBuilder, types: readonly Value[], slots: number): ValueId[] {
  return types.map(({ dtype, shape }) => blanks(builder, [slots, ...shape], dtype));
}

function written(
  builder: GraphBuilder,
  tapes: readonly ValueId[],
  slot: ValueId,
  values: readonly ValueId[],
): ValueId[] {
  return tapes.map((tape, nth) => {
    const shape = builder.shapeOf(tape);
    return sizeOf(shape) === 0
      ? tape
      : builder.add({ kind: 'scatter', shape, unique: true, isInRange: true }, [tape, values[nth], slot])[0];
  });
}

function slotOf(builder: GraphBuilder, tape: ValueId, slot: ValueId): ValueId {
  const {
    dtype,
    shape: [, ...shape],
  } = builder.values[tape];
  if (sizeOf(shape) === 0) return zeros(builder, shape, dtype);
  return gather(builder, tape, { shape, operands: [slot] }, (at) => [at, ...indicesAlong(shape)]);
}

/** Takes some steps. If it is given `tapes`, it writes to those, and gives them after the last state. */
function run(
  loop: Reversible,
  { scope, start, count }: Span,
  first: readonly ValueId[],
  tapes: readonly ValueId[] = [],
): ValueId[] {
  return scope.repeat(count, [...first, ...tapes], (body, slot, values) => {
    const counter = scalar(body, [body.from(scope, start), slot], add);
    const results = loop.advance(body, counter, values.slice(0, first.length));
    return [
      ...results.slice(0, first.length),
      ...written(body.builder, values.slice(first.length), slot, results.slice(first.length)),
    ];
  });
}

function unwind(
  loop: Reversible,
  { scope, start, count }: Span,
  tapes: readonly ValueId[],
  last: readonly ValueId[],
): ValueId[] {
  return scope.repeat(count, last, (body, done, cotangents) => {
    const slot = scalar(body, [body.from(scope, count), done], (n, i) => sub(sub(n, i), int(1)));
    const residuals = tapes.map((tape) => slotOf(body.builder, body.from(scope, tape), slot));
    return loop.retreat(body, scalar(body, [body.from(scope, start), slot], add), residuals, cotangents);
  });
}

function withOneTape(loop: Reversible, slots: number): Reversal {
  const { top, count, first } = loop;
  const all = { scope: top, start: scalar(top, [], () => int(0)), count };
  const results = run(loop, all, first, emptyTapes(top.builder, loop.residuals, slots));
  return {
    last: results.slice(0, first.length),
    pullback: (last) => unwind(loop, all, results.slice(first.length), last),
  };
}

/** There are up to `slots` checkpoints, and a block has up to `slots` steps. */
function withCheckpoints(loop: Reversible, slots: number): Reversal {
  const { top, first } = loop;
  const isKnown = loop.mostSteps !== undefined;
  const count = scalar(top, [loop.count], (n) => apply('maximum', n, int(0)));
  /** The steps from one checkpoint to the next: a whole number of blocks. */
  const spacing = (n: Expr): Expr =>
    isKnown ? int(slots) : mul(int(slots), apply('maximum', int(1), ceilDiv(n, int(slots * slots))));
  // Each count says what it is at most, which gives the loops of a higher derivative tapes of the right length.
  const atMost = (most: Expr, value: Expr): Expr => apply('minimum', value, most);

  const empty = emptyTapes(
    top.builder,
    first.map((value) => top.builder.values[value]),
    slots,
  );
  const stretches = scalar(top, [count], (n) => atMost(int(slots), ceilDiv(n, spacing(n))));
  const results = top.repeat(stretches, [...first, ...empty], (scope, slot, values) => {
    const [all, state] = [scope.from(top, count), values.slice(0, first.length)];
    const start = scalar(scope, [all, slot], (n, nth) => mul(nth, spacing(n)));
    const steps = scalar(scope, [all, start], (n, from) => atMost(spacing(n), sub(n, from)));
    return [
      ...run(loop, { scope, start, count: steps }, state),
      ...written(scope.builder, values.slice(first.length), slot, state),
    ];
  });

  const blocks = isKnown ? stretches : scalar(top, [count], (n) => ceilDiv(n, int(slots)));
  const pullback = (last: readonly ValueId[]): ValueId[] =>
    // The tapes are a part of the state, so that every block writes over the same memory.
    top
      .repeat(blocks, [...last, ...emptyTapes(top.builder, loop.residuals, slots)], (scope, done, values) => {
        const all = scope.from(top, count);
        const start = scalar(scope, [scope.from(top, blocks), done], (n, i) => mul(sub(sub(n, i), int(1)), int(slots)));
        const slot = scalar(scope, [all, start], (n, from) => apply('floorDiv', from, spacing(n)));
        const kept = results.slice(first.length).map((tape) => slotOf(scope.builder, scope.from(top, tape), slot));
        const keptAt = scalar(scope, [all, slot], (n, nth) => mul(nth, spacing(n)));
        const state = isKnown
          ? kept
          : run(loop, { scope, start: keptAt, count: scalar(scope, [start, keptAt], sub) }, kept);
        const block = {
          scope,
          start,
          count: scalar(scope, [all, start], (n, from) => atMost(int(slots), sub(n, from))),
        };
        const tapes = run(loop, block, state, values.slice(last.length)).slice(first.length);
        return [...unwind(loop, block, tapes, values.slice(0, last.length)), ...tapes];
      })
      .slice(0, last.length);
  return { last: results.slice(0, first.length), pullback };
}

/** Adds the forward loop at once, and the backward one when its cotangents are given. */
export function reversed(loop: Reversible, tapeBytes: number): Reversal {
  const { mostSteps, residuals, top, first } = loop;
  const bytes = residuals.reduce((sum, type) => sum + bytesOf(type), 0);
  if (residuals.length === 0) return withOneTape(loop, 0);
  if (mostSteps !== undefined) {
    const slots = Math.ceil(Math.sqrt(mostSteps));
    return mostSteps * bytes <= tapeBytes || mostSteps <= 2 * slots
      ? withOneTape(loop, mostSteps)
      : withCheckpoints(loop, slots);
  }
  const largest = Math.max(1, bytes, ...first.map((value) => bytesOf(top.builder.values[value])));
  const [least, most] = [UNKNOWN_COUNT.least, UNKNOWN_COUNT.most].map((total) => Math.floor(total / largest));
  return withCheckpoints(loop, Math.min(1024, Math.max(least, Math.min(32, most), 4)));
}
