import { type DType, type Element, elementOf } from '../../core/dtype.js';
import { ELEMENTWISE, type ElementwiseOp } from '../../core/elementwise.js';

/** What a register holds: an `f16` is held as `f32`. */
export type ScalarType = Exclude<DType, 'f16'>;

export interface Type {
  readonly scalar: ScalarType;
  /** 1, 2, 4, 8 or 16. */
  readonly lanes: number;
}

export function registerOf(dtype: DType): ScalarType {
  return dtype === 'f16' ? 'f32' : dtype;
}

/** An array that a kernel can address. */
export interface Memory {
  readonly name: string;
  readonly space: 'global' | 'constant' | 'local' | 'private';
  readonly dtype: DType;
  /**
   * Whether each vector that is loaded or stored starts at a multiple of its lanes, and never straddles the end.
   * Only then can a GPU move it whole.
   */
  readonly isAligned?: boolean;
}

/** Plain integer arithmetic, as on indices. The caller makes sure that it neither overflows nor divides a negative. */
export type Arithmetic = '+' | '-' | '*' | '/' | '%' | '<<' | '>>' | 'min' | 'max';
export type AtomicOp = 'add' | 'min' | 'max' | 'and' | 'or' | 'xor' | 'cmpxchg';
/** The functions that both C and JS have under these names. */
export const LIBRARY_OPS = [
  ...(['sin', 'cos', 'tan', 'asin', 'acos', 'atan', 'atan2', 'hypot', 'pow', 'expm1'] as const),
  ...(['sinh', 'cosh', 'tanh', 'asinh', 'acosh', 'atanh', 'log2', 'log10', 'log1p'] as const),
];
export type LibraryOp = (typeof LIBRARY_OPS)[number];

export type SubgroupCall =
  | `get_${'sub_group_id' | 'sub_group_local_id' | 'sub_group_size' | 'max_sub_group_size' | 'num_sub_groups'}`
  | `sub_group_${'reduce_add' | 'reduce_min' | 'reduce_max' | 'scan_exclusive_add'}`;

type Form =
  | { readonly kind: 'constant'; readonly value: Element }
  | { readonly kind: 'name'; readonly name: string; readonly mutable: boolean }
  | { readonly kind: 'id'; readonly of: 'group' | 'local' }
  /** OpenCL's function of that name. Only for a target that `hasSubgroups`. */
  | { readonly kind: 'subgroup'; readonly name: SubgroupCall }
  /** The vector 0, 1, 2, … */
  | { readonly kind: 'ramp' }
  | { readonly kind: 'arithmetic'; readonly operator: Arithmetic }
  | { readonly kind: 'apply'; readonly op: ElementwiseOp | 'multiplyAdd' }
  /** The magnitude of `args[0]` with the sign of `args[1]`. */
  | { readonly kind: 'copySign' }
  /** The `f32` `args[0]`, which is near 1, times 2 to a whole power from -200 to 200. `args[1]` is that plus `ROUNDER`. */
  | { readonly kind: 'scale' }
  /** The platform's own scalar function on each lane, for arguments that a math routine does not cover. */
  | { readonly kind: 'library'; readonly op: LibraryOp }
  /** `convert` is `cast` of `Expr`. The last two go between a float and the `u16` bits of a half. */
  | { readonly kind: 'convert' | 'reinterpret' | 'packHalf' | 'unpackHalf' }
  | { readonly kind: 'select' | 'any' | 'broadcast' }
  /** Picks from the lanes of all its operands, numbered consecutively. */
  | { readonly kind: 'shuffle'; readonly picks: readonly number[] }
  /** Neighbouring elements from a scalar index, or one for each lane of a vector index. */
  | { readonly kind: 'load'; readonly memory: Memory }
  /** Consecutive elements from `args[0]`, in a memory `args[1]` long. Lanes outside it get arbitrary values. */
  | { readonly kind: 'guardedLoad'; readonly memory: Memory }
  /** Acts on the element at `args[0]`, and gives what it held. */
  | { readonly kind: 'atomic'; readonly op: AtomicOp; readonly memory: Memory };

/** An expression of the kernel IR. */
export type Code = Type & Form & { readonly args: readonly Code[] };

/** It adds to `form`, which must be new. Copying would take several times as long. */
export function code(form: Form, { scalar, lanes }: Type, args: readonly Code[] = []): Code {
  const made = form as Form & { -readonly [Key in keyof Code]: Code[Key] };
  made.scalar = scalar;
  made.lanes = lanes;
  made.args = args;
  return made;
}

export function constant(scalar: ScalarType, value: Element): Code {
  return code({ kind: 'constant', value: elementOf(scalar, value) }, { scalar, lanes: 1 });
}

export function ramp(scalar: ScalarType, lanes: number): Code {
  return lanes === 1 ? constant(scalar, 0) : code({ kind: 'ramp' }, { scalar, lanes });
}

export function broadcast(value: Code, lanes: number): Code {
  return value.lanes === lanes ? value : code({ kind: 'broadcast' }, { scalar: value.scalar, lanes }, [value]);
}

/** Gives all operands the lanes of the widest. */
function lanewise(form: Form, scalar: ScalarType, args: readonly Code[]): Code {
  const lanes = Math.max(...args.map((arg) => arg.lanes));
  return code(
    form,
    { scalar, lanes },
    args.map((arg) => broadcast(arg, lanes)),
  );
}

export type Operand = Code | number;

/** A JS number takes the type of the other operand. */
export function pair(a: Operand, b: Operand): [Code, Code] {
  const scalar = typeof a !== 'number' ? a.scalar : typeof b !== 'number' ? b.scalar : 'i32';
  const [left, right] = [a, b].map((operand) => (typeof operand === 'number' ? constant(scalar, operand) : operand));
  return [left, right];
}

export function knownValue(value: Code): number | undefined {
  return value.kind === 'constant' ? Number(value.value) : undefined;
}

const FOLDS: Record<Arithmetic, (a: number, b: number) => number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b + 0,
  '/': (a, b) => Math.trunc(a / b),
  '%': (a, b) => a % b,
  '<<': (a, b) => a * 2 ** b,
  '>>': (a, b) => Math.floor(a / 2 ** b),
  min: Math.min,
  max: Math.max,
};

function arithmetic(operator: Arithmetic): (a: Operand, b: Operand) => Code {
  const identity = operator === '+' || operator === '-' ? 0 : operator === '*' || operator === '/' ? 1 : Number.NaN;
  return (first, second) => {
    const [a, b] = pair(first, second);
    const [left, right] = [knownValue(a), knownValue(b)];
    if (left !== undefined && right !== undefined) return constant(a.scalar, FOLDS[operator](left, right));
    if (right === identity) return a;
    if (left === identity && (operator === '+' || operator === '*')) return b;
    if ((operator === '*' && (left === 0 || right === 0)) || (operator === '%' && right === 1))
      return constant(a.scalar, 0);
    return lanewise({ kind: 'arithmetic', operator }, a.scalar, [a, b]);
  };
}

export const plus = arithmetic('+');
export const minus = arithmetic('-');
export const times = arithmetic('*');
export const div = arithmetic('/');
export const rem = arithmetic('%');
export const shl = arithmetic('<<');
export const shr = arithmetic('>>');
export const min = arithmetic('min');
export const max = arithmetic('max');

export function call(op: ElementwiseOp | 'multiplyAdd', ...args: Code[]): Code {
  const isTest = op !== 'multiplyAdd' && ELEMENTWISE[op].result === 'bool';
  return lanewise({ kind: 'apply', op }, isTest ? 'bool' : args[0].scalar, args);
}

export const lessThan = (a: Operand, b: Operand): Code => call('lt', ...pair(a, b));
export const atLeast = (a: Operand, b: Operand): Code => call('ge', ...pair(a, b));
export const equal = (a: Operand, b: Operand): Code => call('eq', ...pair(a, b));

export function all(...conditions: Code[]): Code {
  return conditions.length === 0 ? constant('bool', 1) : conditions.reduce((a, b) => call('and', a, b));
}

export function any(mask: Code): Code {
  return mask.lanes === 1 ? mask : code({ kind: 'any' }, { scalar: 'bool', lanes: 1 }, [mask]);
}

export function select(condition: Code, ifTrue: Operand, ifFalse: Operand): Code {
  const [a, b] = pair(ifTrue, ifFalse);
  return lanewise({ kind: 'select' }, a.scalar, [condition, a, b]);
}

export function recode(
  kind: 'convert' | 'reinterpret' | 'packHalf' | 'unpackHalf',
  value: Code,
  scalar: ScalarType,
): Code {
  return value.scalar === scalar ? value : code({ kind }, { scalar, lanes: value.lanes }, [value]);
}

export function convert(value: Code, scalar: ScalarType): Code {
  return recode('convert', value, scalar);
}

export function shuffle(sources: readonly Code[], lanes: number, pick: (lane: number) => number): Code {
  const picks = Array.from({ length: lanes }, (_, lane) => pick(lane));
  return code({ kind: 'shuffle', picks }, { scalar: sources[0].scalar, lanes }, sources);
}

export function laneOf(value: Code, lane: number): Code {
  return value.lanes === 1 ? value : shuffle([value], 1, () => lane);
}

export function load(memory: Memory, index: Code, lanes = index.lanes): Code {
  return code({ kind: 'load', memory }, { scalar: registerOf(memory.dtype), lanes }, [index]);
}

export function guardedLoad(memory: Memory, index: Code, length: Code, lanes: number): Code {
  return code({ kind: 'guardedLoad', memory }, { scalar: registerOf(memory.dtype), lanes }, [index, length]);
}

export function atomic(op: AtomicOp, memory: Memory, index: Code, ...operands: Code[]): Code {
  return code({ kind: 'atomic', op, memory }, operands[0], [index, ...operands]);
}
