/*
 * Declares the builtins that a program calls, for a Clang that is kept from reading `opencl-c.h`, whose thousands of
 * declarations take far longer to parse than a kernel does. A name gets all of its overloads, except those on `half`
 * values, so that every call resolves as it would with the header.
 */
import { CALLED, definitionsOf } from './combine.js';

const SIGNED = ['char', 'short', 'int', 'long'];
const INTEGERS = SIGNED.flatMap((type) => [type, `u${type}`]);
const FLOATS = ['float', 'double'];
const NUMBERS = [...INTEGERS, ...FLOATS];
const VECTOR_WIDTHS = ['2', '3', '4', '8', '16'];
const WIDTHS = ['', ...VECTOR_WIDTHS];
const WRITABLE = ['global', 'local', 'private'];
const READABLE = [...WRITABLE, 'constant'];

interface Overload {
  readonly result: string;
  readonly parameters: readonly string[];
}

interface Builtin {
  /** Matches a whole name. */
  readonly names: RegExp;
  readonly attribute?: 'const' | 'pure' | 'convergent';
  /** It gets the groups of `names`. */
  readonly overloads: (...groups: string[]) => Overload[];
}

const overload = (result: string, ...parameters: string[]): Overload => ({ result, parameters });

/** Operands and a result that are all of one type. */
const uniform = (types: readonly string[], arity: number): Overload[] =>
  types.flatMap((type) => WIDTHS.map((n) => overload(type + n, ...new Array<string>(arity).fill(type + n))));

/** The same, and a vector with scalar bounds. */
const bounded = (bounds: number): Overload[] => [
  ...uniform(NUMBERS, bounds + 1),
  ...NUMBERS.flatMap((type) =>
    VECTOR_WIDTHS.map((n) => overload(type + n, type + n, ...new Array<string>(bounds).fill(type))),
  ),
];

const atomics = (types: readonly string[], operation: string): Overload[] =>
  types.flatMap((type) =>
    ['global', 'local'].map((space) =>
      overload(type, `volatile ${space} ${type} *`, ...(operation === 'cmpxchg' ? [type, type] : [type])),
    ),
  );

const BUILTINS: readonly Builtin[] = [
  {
    names: /^get_(?:global_id|global_offset|group_id|local_id)$/,
    attribute: 'const',
    overloads: () => [overload('size_t', 'uint')],
  },
  { names: /^barrier$/, attribute: 'convergent', overloads: () => [overload('void', 'cl_mem_fence_flags')] },
  {
    names: /^(?:fabs|r?sqrt|exp|expm1|log|log2|log10|log1p|a?(?:sin|cos|tan)h?|erf|floor|ceil|rint|trunc)$/,
    attribute: 'const',
    overloads: () => uniform(FLOATS, 1),
  },
  { names: /^(?:atan2|copysign|fmod|hypot|pow)$/, attribute: 'const', overloads: () => uniform(FLOATS, 2) },
  { names: /^(?:fma|mad)$/, attribute: 'const', overloads: () => uniform(FLOATS, 3) },
  { names: /^mul_hi$/, attribute: 'const', overloads: () => uniform(INTEGERS, 2) },
  { names: /^(?:min|max)$/, attribute: 'const', overloads: () => bounded(1) },
  { names: /^clamp$/, attribute: 'const', overloads: () => bounded(2) },
  {
    names: /^any$/,
    attribute: 'const',
    overloads: () => SIGNED.flatMap((type) => WIDTHS.map((n) => overload('int', type + n))),
  },
  {
    names: /^convert_([a-z]+)(\d*)$/,
    attribute: 'const',
    overloads: (to, n) => NUMBERS.map((from) => overload(to + n, from + n)),
  },
  {
    names: /^vload(\d+)$/,
    attribute: 'pure',
    overloads: (n) =>
      NUMBERS.flatMap((type) => READABLE.map((space) => overload(type + n, 'size_t', `const ${space} ${type} *`))),
  },
  {
    names: /^vstore(\d+)$/,
    overloads: (n) =>
      NUMBERS.flatMap((type) => WRITABLE.map((space) => overload('void', type + n, 'size_t', `${space} ${type} *`))),
  },
  {
    names: /^vload_half(\d*)$/,
    attribute: 'pure',
    overloads: (n) => READABLE.map((space) => overload(`float${n}`, 'size_t', `const ${space} half *`)),
  },
  {
    names: /^vstore_half(\d*)_rte$/,
    overloads: (n) =>
      FLOATS.flatMap((type) => WRITABLE.map((space) => overload('void', type + n, 'size_t', `${space} half *`))),
  },
  { names: /^atomic_(add|min|max|and|or|xor|cmpxchg)$/, overloads: (op) => atomics(['int', 'uint'], op) },
  {
    names: /^atom_(add|min|max|and|or|xor|cmpxchg)$/,
    overloads: (op) => atomics(['int', 'uint', 'long', 'ulong'], op),
  },
];

/** What looks like a call and needs no declaration: attributes, macros and the compiler's own functions. */
const NEEDS_NONE = /^(?:__\w+|as_\w+|aligned|defined|reqd_work_group_size)$/;

function declarationsOf(name: string): string[] | undefined {
  for (const { names, attribute, overloads } of BUILTINS) {
    const match = names.exec(name);
    if (!match) continue;
    const attributes = `__attribute__((overloadable${attribute ? `, ${attribute}` : ''}))`;
    return overloads(...match.slice(1)).map(
      ({ result, parameters }) => `${result} ${attributes} ${name}(${parameters.join(', ')});`,
    );
  }
  return undefined;
}

/** The text to go before `source`, on a device with doubles. It is undefined if a builtin is not in the table. */
export function declareBuiltins(source: string): string | undefined {
  const defined = new Set(definitionsOf(source).map(({ name }) => name));
  const lines = ['#pragma OPENCL EXTENSION cl_khr_fp64 : enable'];
  for (const name of new Set(source.replace(/\/\/.*/g, '').match(CALLED))) {
    if (defined.has(name) || NEEDS_NONE.test(name)) continue;
    const declarations = declarationsOf(name);
    if (!declarations) return undefined;
    lines.push(...declarations);
  }
  return `${lines.join('\n')}\n\n`;
}
