import { type DType, type Element, elementOf, isFloat } from './dtype.js';
import { ELEMENTWISE, type ElementwiseOp } from './elementwise.js';
import type { Check, TypedCheck } from './errors.js';
import { postOrder } from './walk.js';

/** What a read outside a tensor gives, as NumPy's pad modes. */
export type Border = 'constant' | 'edge' | 'wrap' | 'reflect' | 'symmetric';

/** The computation of one element. Children are in `args`, and may be shared. */
export type Expr = { readonly dtype: DType; readonly args: readonly Expr[] } & (
  | /** A constant that is part of the program's structure. No result depends on the value of one that `isBlank`. */
  { readonly kind: 'literal'; readonly value: Element; readonly isBlank?: boolean }
  /** An entry of the operation's `uniforms`: it can change with no new compilation. */
  | { readonly kind: 'uniform'; readonly slot: number }
  /** A lambda's parameter or a loop's state, told apart by identity. */
  | { readonly kind: 'variable' }
  /** The position along an axis of a map, as `i32` or `i64`. */
  | { readonly kind: 'index'; readonly axis: number }
  /** Never of `f16`: see `apply`. */
  | { readonly kind: 'apply'; readonly op: ElementwiseOp }
  /** Floats saturate into integers, with NaN as 0; integers wrap; `bool` is "not zero". */
  | { readonly kind: 'cast' }
  /** Between numeric dtypes of one width. */
  | { readonly kind: 'bitcast' }
  /** `args[0]` as it is, which derivatives take for a constant. */
  | { readonly kind: 'stopGradient' }
  /** `args` is `[condition, ifTrue, ifFalse]`. A read that misses on the side not taken is no error. */
  | { readonly kind: 'select' }
  /**
   * An element of the operation's `inputs[input]`. `args` has an integer for each axis, of any dtype, and then the
   * fill value if the border is constant. With no border the read is checked, and `caller` names it in the error.
   * An empty input is read only checked or with a constant border. `stride` is a hint, which changes no result: the
   * distance between the cells that neighbouring elements read, if that is constant and large.
   */
  | {
      readonly kind: 'read';
      readonly input: number;
      readonly border: Border | undefined;
      readonly caller: string;
      readonly stride?: number;
    }
  /** The integer `args[0]`, poisoned unless it passes `check`. The poisoned value is the nearest that would pass. */
  | { readonly kind: 'check'; readonly check: Check }
  /**
   * A part of `args[0]`, free of any poison from `checks`: its `value`; which `check` poisoned it, as an `i32` that counts
   * from 1 and is 0 for none; or the `integer` that failed, as `i64`.
   */
  | { readonly kind: 'inspect'; readonly checks: readonly TypedCheck[]; readonly part: 'value' | 'check' | 'integer' }
  /**
   * `while (condition) state = next`. `args` is `[...state, ...initial, ...next, condition]` (see `loopParts`).
   * A read that misses in any of them ends the loop and poisons all of its results. Only `result` refers to a loop.
   */
  | { readonly kind: 'loop' }
  /** The final value of one state variable of the loop `args[0]`. */
  | { readonly kind: 'result'; readonly position: number }
);

export function literal(dtype: DType, value: Element): Expr {
  return { kind: 'literal', dtype, args: [], value: elementOf(dtype, value) };
}

/** What an array holds whose every element is written before it is read. A back end need not fill that array. */
export function blank(dtype: DType): Expr {
  return { kind: 'literal', dtype, args: [], value: elementOf(dtype, 0), isBlank: true };
}

export function uniformAt(dtype: DType, slot: number): Expr {
  return { kind: 'uniform', dtype, args: [], slot };
}

export function variable(dtype: DType): Expr {
  return { kind: 'variable', dtype, args: [] };
}

/** The narrower dtype that can count `extent` positions. */
export function indexDTypeFor(extent: number): 'i32' | 'i64' {
  return extent < 2 ** 31 ? 'i32' : 'i64';
}

export function indexAlong(axis: number, dtype: 'i32' | 'i64' = 'i32'): Expr {
  return { kind: 'index', dtype, args: [], axis };
}

/** An operation on `f16` is done in `f32` and rounded back, so that a result never depends on what was fused. */
export function apply(op: ElementwiseOp, ...args: Expr[]): Expr {
  const isTest = ELEMENTWISE[op].result === 'bool';
  if (args[0].dtype !== 'f16') return { kind: 'apply', dtype: isTest ? 'bool' : args[0].dtype, args, op };
  const wide = apply(op, ...args.map((arg) => cast(arg, 'f32')));
  return isTest ? wide : cast(wide, 'f16');
}

export function cast(value: Expr, dtype: DType): Expr {
  return value.dtype === dtype ? value : { kind: 'cast', dtype, args: [value] };
}

export function bitcast(value: Expr, dtype: DType): Expr {
  return value.dtype === dtype ? value : { kind: 'bitcast', dtype, args: [value] };
}

export function stopGradient(value: Expr): Expr {
  return isFloat(value.dtype) ? { kind: 'stopGradient', dtype: value.dtype, args: [value] } : value;
}

export function select(condition: Expr, ifTrue: Expr, ifFalse: Expr): Expr {
  return { kind: 'select', dtype: ifTrue.dtype, args: [condition, ifTrue, ifFalse] };
}

export function checked(value: Expr, check: Check): Expr {
  return { kind: 'check', dtype: value.dtype, args: [value], check };
}

/** The check that a read with no border makes along one axis of an array of `shape`. */
export function checkOfRead(read: Extract<Expr, { kind: 'read' }>, axis: number, shape: readonly number[]): Check {
  return { kind: 'index', caller: read.caller, axis, shape };
}

export interface LoopParts<T> {
  readonly state: readonly T[];
  readonly initial: readonly T[];
  readonly next: readonly T[];
  readonly condition: T;
}

/** The final state of a while loop. */
export function loop({ state, initial, next, condition }: LoopParts<Expr>): Expr[] {
  const whole: Expr = { kind: 'loop', dtype: 'bool', args: [...state, ...initial, ...next, condition] };
  return state.map(({ dtype }, position) => ({ kind: 'result', dtype, args: [whole], position }));
}

export function loopParts<T>(args: readonly T[]): LoopParts<T> {
  const count = (args.length - 1) / 3;
  const part = (nth: number): T[] => args.slice(nth * count, (nth + 1) * count);
  return { state: part(0), initial: part(1), next: part(2), condition: args[3 * count] };
}

/** A closed function of elements. It holds no data and no values of uniforms, so operations can share one. */
export interface Lambda {
  readonly parameters: readonly Expr[];
  readonly results: readonly Expr[];
  /** The parameters and every expression that the results need, children first. */
  readonly exprs: readonly Expr[];
  /** Equal for lambdas of the same structure. */
  readonly key: string;
}

export function lambda(parameters: readonly Expr[], results: readonly Expr[]): Lambda {
  const exprs = postOrder([...parameters, ...results], (expr) => expr.args);
  const positions = new Map(exprs.map((expr, position) => [expr, position]));
  const refer = (list: readonly Expr[]): string => list.map((expr) => positions.get(expr)).join();
  const body = exprs.map((expr) => `${labelOf(expr)}:${expr.dtype}(${refer(expr.args)})`).join('');
  return { parameters, results, exprs, key: `${parameters.length}{${body}}${refer(results)}` };
}

function labelOf(expr: Expr): string {
  switch (expr.kind) {
    case 'literal':
      if (expr.isBlank) return 'blank';
      return Object.is(expr.value, -0) ? '=-0' : `=${expr.value}`;
    case 'uniform':
      return `#${expr.slot}`;
    case 'index':
      return `@${expr.axis}`;
    case 'apply':
      return expr.op;
    case 'read':
      return `read${expr.input}${expr.border ?? expr.caller}${expr.stride ?? ''}`;
    case 'check':
      return JSON.stringify(expr.check);
    case 'inspect':
      return `${expr.part}${JSON.stringify(expr.checks)}`;
    case 'result':
      return `.${expr.position}`;
    default:
      return expr.kind;
  }
}
