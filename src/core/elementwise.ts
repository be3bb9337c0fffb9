/** The dtypes that an operation takes. `bits` is `bool` and the integers. */
export type Accepts = 'any' | 'numeric' | 'float' | 'integer' | 'bits';

/** The kinds of dtype in each class. */
export const ACCEPTED_KINDS: Readonly<Record<Accepts, readonly string[]>> = {
  any: ['bool', 'signed', 'unsigned', 'float'],
  numeric: ['signed', 'unsigned', 'float'],
  float: ['float'],
  integer: ['signed', 'unsigned'],
  bits: ['bool', 'signed', 'unsigned'],
};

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
  /** The sum. Integers wrap. */
  add: binary('numeric'),
  /** The difference. Integers wrap. */
  sub: binary('numeric'),
  /** The product. Integers wrap. */
  mul: binary('numeric'),
  /** The negation. Integers wrap. */
  neg: unary('numeric'),
  /** The magnitude. The least signed integer stays as it is. */
  abs: unary('numeric'),
  /** -1, 0 or 1; either zero gives 0, and NaN gives NaN. */
  sign: unary('numeric'),
  /** `x * x`. */
  square: unary('numeric'),
  /** `a` where it is less or NaN, else `b`. */
  minimum: binary('any'),
  /** `a` where it is greater or NaN, else `b`. */
  maximum: binary('any'),
  /** `minimum(maximum(x, low), high)`. */
  clamp: { arity: 3, accepts: 'numeric', result: 'same' },
  /** A negative power of an integer is truncated: 0, unless the base is 1 or -1. */
  pow: binary('numeric'),

  /** The quotient. For integers, see `floorDiv` and `truncDiv`. */
  div: binary('float'),
  /** `1 / x`. */
  reciprocal: unary('float'),
  /** The square root. */
  sqrt: unary('float'),
  /** `1 / sqrt(x)`. */
  rsqrt: unary('float'),
  /** e to the power `x`. */
  exp: unary('float'),
  /** `exp(x) - 1`, accurate near 0. */
  expm1: unary('float'),
  /** The natural logarithm. */
  log: unary('float'),
  /** The logarithm to base 2. */
  log2: unary('float'),
  /** The logarithm to base 10. */
  log10: unary('float'),
  /** `log(1 + x)`, accurate near 0. */
  log1p: unary('float'),
  /** The sine of an angle in radians. */
  sin: unary('float'),
  /** The cosine of an angle in radians. */
  cos: unary('float'),
  /** The tangent of an angle in radians. */
  tan: unary('float'),
  /** The inverse sine, in radians. */
  asin: unary('float'),
  /** The inverse cosine, in radians. */
  acos: unary('float'),
  /** The inverse tangent, in radians. */
  atan: unary('float'),
  /** `y.atan2(x)` is the angle of the point (x, y), from -π to π. */
  atan2: binary('float'),
  /** The hyperbolic sine. */
  sinh: unary('float'),
  /** The hyperbolic cosine. */
  cosh: unary('float'),
  /** The hyperbolic tangent. */
  tanh: unary('float'),
  /** The inverse hyperbolic sine. */
  asinh: unary('float'),
  /** The inverse hyperbolic cosine. */
  acosh: unary('float'),
  /** The inverse hyperbolic tangent. */
  atanh: unary('float'),
  /** The error function. */
  erf: unary('float'),
  /** `1 / (1 + exp(-x))`. */
  sigmoid: unary('float'),
  /** `sqrt(a * a + b * b)`, with no overflow on the way. */
  hypot: binary('float'),
  /** Rounds down. */
  floor: unary('float'),
  /** Rounds up. */
  ceil: unary('float'),
  /** Ties go to the even neighbour. */
  round: unary('float'),
  /** Rounds towards zero. */
  trunc: unary('float'),
  /** Whether it is NaN. */
  isNaN: floatTest,
  /** Whether it is neither infinite nor NaN. */
  isFinite: floatTest,

  /** An integer divided by zero gives 0 in all four divisions. On floats, `floorDiv` and `mod` are NumPy's. */
  floorDiv: binary('numeric'),
  /** What `floorDiv` leaves, with the divisor's sign. */
  mod: binary('numeric'),
  /** On floats, `trunc(a / b)`. */
  truncDiv: binary('numeric'),
  /** On floats, C's `fmod`. */
  rem: binary('numeric'),

  /** `a === b`. */
  eq: comparison,
  /** `a !== b`. */
  ne: comparison,
  /** `a < b`. */
  lt: comparison,
  /** `a <= b`. */
  le: comparison,
  /** `a > b`. */
  gt: comparison,
  /** `a >= b`. */
  ge: comparison,

  /** Logical `and` on `bool`, bitwise on integers. */
  and: binary('bits'),
  /** Logical `or` on `bool`, bitwise on integers. */
  or: binary('bits'),
  /** Exclusive or: logical on `bool`, bitwise on integers. */
  xor: binary('bits'),
  /** Logical `not` on `bool`, bitwise on integers. */
  not: unary('bits'),
  /** A count that is negative, or the dtype's width or more, shifts every bit out. */
  shl: binary('integer'),
  /** Shifts right, keeping the sign of a signed integer. A count out of range shifts every bit out. */
  shr: binary('integer'),
} as const satisfies Record<string, Signature>;

export type ElementwiseOp = keyof typeof ELEMENTWISE;
