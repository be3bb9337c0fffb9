/** The dtypes that an operation takes. `bits` is `bool` and the integers. */
export type Accepts = 'any' | 'numeric' | 'float' | 'integer' | 'bits';

interface Signature {
  readonly arity: 1 | 2 | 3;
  /** All operands have one dtype, of this class. */
  readonly accepts: Accepts;
  readonly result: 'same' | 'bool';
}

const unary = <A extends Accepts>(accepts: A) => ({ arity: 1, accepts, result: 'same' }) as const;
const binary = <A extends Accepts>(accepts: A) => ({ arity: 2, accepts, result: 'same' }) as const;
const comparison = { arity: 2, accepts: 'any', result: 'bool' } as const;
const floatTest = { arity: 1, accepts: 'float', result: 'bool' } as const;

/**
 * Every elementwise operation. The `Tensor` and `Scalar` methods come from this table, and each back end has a rule
 * for each row. All are total: integers wrap, and floats follow IEEE 754 and C99 with each operation rounded alone.
 */
export const ELEMENTWISE = {
  add: binary('numeric'),
  sub: binary('numeric'),
  mul: binary('numeric'),
  neg: unary('numeric'),
  abs: unary('numeric'),
  /** -1, 0 or 1; either zero gives 0, and NaN gives NaN. */
  sign: unary('numeric'),
  square: unary('numeric'),
  /** `a` where it is less or NaN, else `b`. */
  minimum: binary('any'),
  /** `a` where it is greater or NaN, else `b`. */
  maximum: binary('any'),
  /** `minimum(maximum(x, low), high)`. */
  clamp: { arity: 3, accepts: 'numeric', result: 'same' },
  /** A negative power of an integer is truncated: 0, unless the base is 1 or -1. */
  pow: binary('numeric'),

  div: binary('float'),
  reciprocal: unary('float'),
  sqrt: unary('float'),
  rsqrt: unary('float'),
  exp: unary('float'),
  expm1: unary('float'),
  log: unary('float'),
  log2: unary('float'),
  log10: unary('float'),
  log1p: unary('float'),
  sin: unary('float'),
  cos: unary('float'),
  tan: unary('float'),
  asin: unary('float'),
  acos: unary('float'),
  atan: unary('float'),
  atan2: binary('float'),
  sinh: unary('float'),
  cosh: unary('float'),
  tanh: unary('float'),
  asinh: unary('float'),
  acosh: unary('float'),
  atanh: unary('float'),
  erf: unary('float'),
  sigmoid: unary('float'),
  hypot: binary('float'),
  floor: unary('float'),
  ceil: unary('float'),
  /** Ties go to the even neighbour. */
  round: unary('float'),
  trunc: unary('float'),
  isNaN: floatTest,
  isFinite: floatTest,

  /** An integer divided by zero gives 0 in all four divisions. On floats, `floorDiv` and `mod` are NumPy's. */
  floorDiv: binary('numeric'),
  mod: binary('numeric'),
  /** On floats, `trunc(a / b)`. */
  truncDiv: binary('numeric'),
  /** On floats, C's `fmod`. */
  rem: binary('numeric'),

  eq: comparison,
  ne: comparison,
  lt: comparison,
  le: comparison,
  gt: comparison,
  ge: comparison,

  and: binary('bits'),
  or: binary('bits'),
  xor: binary('bits'),
  not: unary('bits'),
  /** A count that is negative, or the dtype's width or more, shifts every bit out. */
  shl: binary('integer'),
  shr: binary('integer'),
} as const satisfies Record<string, Signature>;

export type ElementwiseOp = keyof typeof ELEMENTWISE;
