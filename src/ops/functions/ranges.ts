import type { Device } from '../../core/device.js';
import {
  DTYPES,
  type DType,
  elementOf,
  type FloatDType,
  isFloat,
  type NumericDType,
  workingDType,
} from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { apply, cast, type Expr, indexAlong, indexDTypeFor, select } from '../../core/expr.js';
import type { Node } from '../../core/node.js';
import { checkAccepts, checkedSize, describe, isWhole } from '../arguments/checks.js';
import { toElement, type Uniform } from '../arguments/elements.js';
import { castTo, sharedMap } from '../primitives/maps.js';
import { type Tensor, tensorOf } from '../tensor/tensor.js';
import { type CreationOptions, settingsOf } from './creation.js';

function checkedFinite(caller: string, value: unknown): number {
  if (typeof value === 'number' && Number.isFinite(value)) return value;
  throw new KenazError('VALUE', `${caller}: ${describe(value)} cannot bound or step a range. Give a finite number.`);
}

/** `start + position * step`, in the dtype of `start`. */
function stepped(start: Expr, position: Expr, step: Expr): Expr {
  return apply('add', start, apply('mul', cast(position, start.dtype), step));
}

function progression(count: number, start: Uniform, step: Uniform, device: Device | undefined): Node {
  const counter = indexDTypeFor(count);
  const build = (first: Expr, by: Expr): Expr => stepped(first, indexAlong(0, counter), by);
  return sharedMap(`progression ${counter}`, [start, step], build, { shape: [count], device });
}

/** A progression of integers. The step wraps as the dtype does, so that an unsigned range can descend. */
function wholeProgression(count: number, dtype: DType, start: bigint, step: bigint, device: Device | undefined): Node {
  const { kind, bytes } = DTYPES[dtype];
  const wrap = kind === 'signed' ? BigInt.asIntN : BigInt.asUintN;
  const [first, by] = [start, step].map((value) => ({ dtype, value: elementOf(dtype, wrap(8 * bytes, value)) }));
  return progression(count, first, by, device);
}

/** Whole numbers that are too large for exact arithmetic in a float dtype are counted in `i64`, and rounded once. */
function roundedOnce(count: number, dtype: DType, start: number, step: number, device?: Device): Node | undefined {
  const span = (count - 1) * step;
  const largest = Math.max(...[start, span, start + span].map(Math.abs));
  const isLarge = largest > 2 ** (dtype === 'f64' ? 53 : 24) && largest < 2 ** 63;
  if (!isLarge || !Number.isInteger(start) || !Number.isInteger(step)) return undefined;
  return castTo(wholeProgression(count, 'i64', BigInt(start), BigInt(step), device), dtype);
}

/** How many steps fall short of `stop`. Whole numbers are counted exactly, since `stop - start` may round. */
function countOf(start: number, stop: number, step: number): number {
  if (![start, stop, step].every(Number.isInteger)) return Math.max(0, Math.ceil((stop - start) / step));
  const [span, by] = [(BigInt(stop) - BigInt(start)) * BigInt(Math.sign(step)), BigInt(Math.abs(step))];
  return span > 0n ? Number((span + by - 1n) / by) : 0;
}

/**
 * `IfWhole`, unless `tsc` can see a fraction in the text of the numbers. The test uses inference, which also works on a
 * type parameter. `Later` is known only at a call, which stops `tsc` from resolving this type at its declaration.
 */
type ByFraction<Numbers extends string, Later, IfWhole, IfFraction> = { text: Numbers } extends
  | { text: `${infer Before}.${string}` | `${infer Before}e-${string}` }
  | Later
  | object
  ? string extends Before
    ? IfWhole
    : IfFraction
  : never;
type RangeDType<Numbers extends string, Later> = ByFraction<Numbers, Later, 'i32', 'f32'>;

/** The whole numbers from 0 up to `stop`, which is left out. */
export function arange<Stop extends number, Later = never, D extends NumericDType = RangeDType<`${Stop}`, Later>>(
  stop: Stop,
  options?: CreationOptions<D>,
): Tensor<NoInfer<D>, [ByFraction<`${Stop}`, Later, Stop, number>]>;
/** The numbers from `start` up to `stop`, which is left out, by 1: `i32` where both are whole, else `f32`. */
export function arange<
  Start extends number,
  Stop extends number,
  Later = never,
  D extends NumericDType = RangeDType<`${Start} ${Stop}`, Later>,
>(start: Start, stop: Stop, options?: CreationOptions<D>): Tensor<NoInfer<D>, [number]>;
/** The numbers from `start` towards `stop`, which is left out, by `step`: `i32` where all are whole, else `f32`. */
export function arange<
  Start extends number,
  Stop extends number,
  Step extends number = 1,
  Later = never,
  D extends NumericDType = RangeDType<`${Start} ${Stop} ${Step}`, Later>,
>(start: Start, stop: Stop, step: Step | undefined, options?: CreationOptions<D>): Tensor<NoInfer<D>, [number]>;
export function arange(...args: unknown[]): Tensor {
  const options = args.length > 3 || (args.length > 1 && typeof args.at(-1) === 'object') ? args.pop() : undefined;
  while (args.length > 1 && args.at(-1) === undefined) args.pop();
  const [start, stop, step] = (args.length < 2 ? [0, args[0], 1] : [args[0], args[1], args[2] ?? 1]).map((value) =>
    checkedFinite('arange', value),
  );
  if (step === 0) throw new KenazError('VALUE', 'arange: a step of 0 never reaches the stop. Give another step.');
  const { dtype, device } = settingsOf('arange', options, [start, stop, step].every(Number.isInteger) ? 'i32' : 'f32');
  checkAccepts('arange', dtype, 'numeric', 'the result');
  const count = checkedSize('arange', countOf(start, stop, step));
  toElement('arange', dtype, start);
  if (!isFloat(dtype)) {
    const [first, by] = [start, Number.isInteger(step) ? step : toElement('arange', dtype, step)].map(BigInt);
    const last = first + BigInt(Math.max(0, count - 1)) * by;
    toElement('arange', dtype, isWhole(Number(last)) ? Number(last) : last);
    return tensorOf(wholeProgression(count, dtype, first, by, device));
  }
  if (count > 0) toElement('arange', dtype, start + (count - 1) * step);
  const wide = workingDType(dtype);
  const [first, by] = [start, step].map((value) => ({ dtype: wide, value: toElement('arange', wide, value) }));
  return tensorOf(
    roundedOnce(count, dtype, start, step, device) ?? castTo(progression(count, first, by, device), dtype),
  );
}

/** `count` evenly spaced floats from `start` to `stop`, both of which are among them exactly. */
export function linspace<N extends number, D extends FloatDType = 'f32'>(
  start: number,
  stop: number,
  count: N,
  options?: CreationOptions<D>,
): Tensor<NoInfer<D>, [N]> {
  const { dtype, device } = settingsOf('linspace', options);
  checkAccepts('linspace', dtype, 'float', 'the result');
  for (const end of [start, stop]) toElement('linspace', dtype, checkedFinite('linspace', end));
  const last = checkedSize('linspace', count) - 1;
  const gap = last > 0 ? (stop - start) / last : 0;
  const isEven = [start, stop, stop - start].every(isWhole) && gap * last === stop - start;
  const whole = isEven ? roundedOnce(count, dtype, start, gap, device) : undefined;
  if (whole) return tensorOf(whole);
  const [wide, counter] = [workingDType(dtype), indexDTypeFor(count)];
  const operands: Uniform[] = [
    ...[start, stop, gap].map((value) => ({
      dtype: wide,
      value: toElement('linspace', wide, value),
    })),
    { dtype: counter, value: elementOf(counter, last) },
  ];
  // Each half counts from its own end.
  const build = (first: Expr, final: Expr, step: Expr, end: Expr): Expr => {
    const position = indexAlong(0, counter);
    const isEarly = apply('le', position, apply('sub', end, position));
    return select(isEarly, stepped(first, position, step), stepped(final, apply('sub', position, end), step));
  };
  return tensorOf(castTo(sharedMap('linspace', operands, build, { shape: [count], device }), dtype));
}
