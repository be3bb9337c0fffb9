import type { Device } from '../../core/backend.js';
import { DTYPES, type DType, elementOf, type FloatDType, isFloat, type NumericDType } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { apply, cast, type Expr, indexAlong, select } from '../../core/expr.js';
import type { Node } from '../../core/node.js';
import { checkAccepts, checkedSize, describe, indexDTypeFor } from '../arguments/checks.js';
import { toElement, type Uniform } from '../arguments/elements.js';
import { castTo, sharedMap, workingDType } from '../primitives/maps.js';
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

/** An integer step as its dtype wraps it, so that unsigned ranges can descend. */
function wrapped(dtype: DType, step: number): Uniform {
  const { kind, bytes } = DTYPES[dtype];
  const wrap = kind === 'signed' ? BigInt.asIntN : BigInt.asUintN;
  return { dtype, value: elementOf(dtype, wrap(8 * bytes, BigInt(toElement('arange', 'i64', step)))) };
}

/**
 * `IfWhole`, unless the compiler can see a fraction in the text of the numbers. It asks by inference, which has an answer even
 * for a type parameter. `Later` is known only at a call, and keeps this from resolving where it is written.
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
  const count = checkedSize('arange', Math.max(0, Math.ceil((stop - start) / step)));
  toElement('arange', dtype, start);
  if (count > 0) toElement('arange', dtype, start + (count - 1) * step);
  const wide = workingDType(dtype);
  const [first, by] = [start, step].map((value) =>
    isFloat(dtype) ? { dtype: wide, value: toElement('arange', wide, value) } : wrapped(dtype, value),
  );
  return tensorOf(castTo(progression(count, first, by, device), dtype));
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
  const [wide, counter] = [workingDType(dtype), indexDTypeFor(count)];
  const operands: Uniform[] = [
    ...[start, stop, last > 0 ? (stop - start) / last : 0].map((value) => ({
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
