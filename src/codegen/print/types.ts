import { DTYPES, type Element, isFloat } from '../../core/dtype.js';
import type { Memory, ScalarType, Type } from '../ir/code.js';
import type { Features, Routine } from '../ir/kernel.js';

/** A `bool` is an `int` of 0 or 1, and a vector of them is a mask of 0 or -1, as OpenCL's comparisons give. */
const NAMES: Record<ScalarType, string> = {
  bool: 'int',
  i8: 'char',
  u8: 'uchar',
  i16: 'short',
  u16: 'ushort',
  i32: 'int',
  u32: 'uint',
  i64: 'long',
  u64: 'ulong',
  f32: 'float',
  f64: 'double',
};

const SIGNED: Record<number, ScalarType> = { 8: 'i8', 16: 'i16', 32: 'i32', 64: 'i64' };
const UNSIGNED: Record<number, ScalarType> = { 8: 'u8', 16: 'u16', 32: 'u32', 64: 'u64' };

const ENABLE_DOUBLES = '#pragma OPENCL EXTENSION cl_khr_fp64 : enable';
/** Intel's own extension has the same functions, and needs no pragma. */
export const ENABLE_SUBGROUPS = '#ifdef cl_khr_subgroups\n#pragma OPENCL EXTENSION cl_khr_subgroups : enable\n#endif';

/** What a kernel needs declared before it: macros and functions, once each and in order of use. */
export class Prelude {
  private readonly definitions = new Map<string, string>();
  needsDoubles = false;

  constructor(
    readonly features: Features,
    /** The lines of a routine's body, ending with its `return`. */
    readonly printBody: (routine: Routine) => string,
  ) {}

  define(name: string, definition: () => string): string {
    if (!this.definitions.has(name)) this.definitions.set(name, definition());
    return name;
  }

  /** `signature` is `result name(parameters)`. Each line of `body` is indented once more. */
  function(name: string, signature: string, body: () => string): string {
    return this.define(name, () => `${signature} {\n${reindent(body())}\n}`);
  }

  /** A condition for `#if`: the compiler is a Clang that targets the host, and so has its generic vector builtins. */
  native(): string {
    return this.define('KENAZ_NATIVE', () =>
      [
        '#if defined(__has_builtin) && (defined(__x86_64__) || defined(__aarch64__))',
        '#if __has_builtin(__builtin_reduce_or) && __has_builtin(__builtin_elementwise_roundeven)',
        '#define KENAZ_NATIVE',
        '#endif',
        '#endif',
      ].join('\n'),
    );
  }

  text(): string[] {
    const doubles = this.needsDoubles ? [ENABLE_DOUBLES] : [];
    return [['#pragma OPENCL FP_CONTRACT OFF', ...doubles].join('\n'), ...this.definitions.values()];
  }
}

function reindent(text: string): string {
  const lines = text.split('\n').filter((line) => line.trim() !== '');
  const margin = Math.min(...lines.map((line) => line.search(/\S/)));
  return lines.map((line) => (line.trim().startsWith('#') ? line.trim() : `  ${line.slice(margin)}`)).join('\n');
}

/** An OpenCL C type, and how to write values and routines of it. */
export class CType implements Type {
  readonly scalar: ScalarType;
  readonly lanes: number;
  readonly bits: number;

  constructor(
    { scalar, lanes }: Type,
    readonly prelude: Prelude,
  ) {
    this.scalar = scalar;
    this.lanes = lanes;
    this.bits = scalar === 'bool' ? 32 : DTYPES[scalar].bytes * 8;
    prelude.needsDoubles ||= scalar === 'f64';
  }

  toString(): string {
    return `${NAMES[this.scalar]}${this.suffix}`;
  }

  get suffix(): string {
    return this.lanes === 1 ? '' : `${this.lanes}`;
  }

  get isVector(): boolean {
    return this.lanes > 1;
  }

  get isFloat(): boolean {
    return isFloat(this.scalar);
  }

  get isSigned(): boolean {
    return DTYPES[this.scalar].kind === 'signed';
  }

  get signed(): CType {
    return this.of(SIGNED[this.bits]);
  }

  get unsigned(): CType {
    return this.of(UNSIGNED[this.bits]);
  }

  of(scalar: ScalarType, lanes = this.lanes): CType {
    return new CType({ scalar, lanes }, this.prelude);
  }

  /** `value` in every lane. */
  literal(value: Element): string {
    const text = scalarLiteral(this.scalar, this.scalar === 'bool' && this.isVector ? -value : value);
    return this.isVector || this.bits < 32 ? `(${this})(${text})` : text;
  }

  /** Undoes the promotion of a narrow scalar to `int`. */
  narrowed(text: string): string {
    return !this.isVector && this.bits < 32 ? `(${this})(${text})` : text;
  }

  /** The result of comparing two of these, as a `bool`. */
  asBool(comparison: string): string {
    return this.isVector && this.bits !== 32 ? `convert_int${this.lanes}(${comparison})` : comparison;
  }

  /**
   * The lines that `write` gives for these lanes as doubles, where the device has doubles and the macro `alsoDefined`
   * is defined. Elsewhere, `otherwise`.
   */
  ifDoubles(write: (doubles: CType) => string, otherwise: string, alsoDefined?: string): string {
    const { needsDoubles } = this.prelude;
    const lines = write(this.of('f64'));
    this.prelude.needsDoubles = needsDoubles;
    const test = alsoDefined ? `#if defined(${alsoDefined}) && defined(cl_khr_fp64)` : '#ifdef cl_khr_fp64';
    return [test, ENABLE_DOUBLES, lines, '#else', otherwise, '#endif'].join('\n');
  }

  /** Calls a function of these, whose parameters are `a`, `b` and `c`. */
  routine(name: string, args: readonly string[], body: () => string, result: CType = this): string {
    const full = `${name}_${this}`;
    const parameters = args.map((_, i) => `${this} ${'abc'[i]}`).join(', ');
    return `${this.prelude.function(full, `${result} ${full}(${parameters})`, body)}(${args.join(', ')})`;
  }
}

/** The type of one element in memory. */
export function storedName({ dtype }: Memory): string {
  return dtype === 'f16' ? 'half' : dtype === 'bool' ? 'uchar' : NAMES[dtype];
}

/** Arrays of `half` cannot be declared, so a kernel's own are of `ushort`. */
export function declaredName(memory: Memory): string {
  const isOwn = memory.space === 'local' || memory.space === 'private';
  return isOwn && memory.dtype === 'f16' ? 'ushort' : storedName(memory);
}

function scalarLiteral(scalar: ScalarType, value: Element): string {
  if (isFloat(scalar)) return floatLiteral(scalar, Number(value));
  // C has no negative literals, and the least value cannot be negated.
  if (scalar === 'i32' && Number(value) === -(2 ** 31)) return 'INT_MIN';
  if (scalar === 'i64' && BigInt(value) === -(2n ** 63n)) return 'LONG_MIN';
  return `${value}${scalar === 'u32' ? 'u' : scalar === 'i64' ? 'L' : scalar === 'u64' ? 'UL' : ''}`;
}

function floatLiteral(scalar: ScalarType, value: number): string {
  if (!Number.isFinite(value)) {
    const name = Number.isNaN(value) ? 'NAN' : value > 0 ? 'INFINITY' : '-INFINITY';
    return scalar === 'f32' ? name : `(double)${name}`;
  }
  let shown = value;
  if (scalar === 'f32') {
    // Six digits always name one float, and nine always suffice.
    const single = Math.fround(value);
    const short = Number(single.toPrecision(6));
    shown = Math.fround(short) === single ? short : Number(single.toPrecision(9));
  }
  const digits = Object.is(value, -0) ? '-0' : `${shown}`;
  return `${/[.e]/.test(digits) ? digits : `${digits}.0`}${scalar === 'f32' ? 'f' : ''}`;
}
