import {
  DTYPES,
  type DType,
  type FloatDType,
  type IntegerDType,
  integerRange,
  workingDType,
} from '../../../core/dtype.js';
import { KenazError } from '../../../core/errors.js';
import { apply, cast, type Expr, indexAlong, indexDTypeFor, literal } from '../../../core/expr.js';
import type { Node } from '../../../core/node.js';
import { type Shape, sizeOf } from '../../../core/shape.js';
import type { Sizes } from '../../../core/shape-types.js';
import {
  checkAccepts,
  checkedDType,
  checkedShape,
  checkedSize,
  checkIndexable,
  checkRank,
  describe,
  isWhole,
} from '../../arguments/checks.js';
import type { Uniform } from '../../arguments/elements.js';
import { Handle, nodeOf } from '../../arguments/handle.js';
import { checkedLater, optionParser } from '../../arguments/options.js';
import { type CreationOptions, placeOf } from '../../functions/creation.js';
import { reshaped } from '../../primitives/layout.js';
import { castTo, type MapOperand, sharedMap } from '../../primitives/maps.js';
import { sort } from '../../primitives/sorting.js';
import { type Tensor, tensorOf } from '../../tensor/tensor.js';
import { gaussian } from './gaussian.js';
import { halvesOf, threefry } from './threefry.js';

/** Options of `k.random.uniform` and `k.random.normal`. */
export interface RandomOptions<D extends DType> extends CreationOptions<D> {
  /** An integer of up to 64 bits, or an integer tensor of rank 0. Use each seed for one draw. */
  readonly seed: number | bigint | Tensor<IntegerDType, []>;
}

/** Options of `k.random.integers`. */
export interface RandomIntegerOptions<D extends IntegerDType> extends RandomOptions<D> {
  /** The least value: 0 by default. */
  readonly low?: number | bigint;
  /** One more than the greatest value. */
  readonly high: number | bigint;
}

const FIELDS = { seed: checkedLater, dtype: checkedLater, device: checkedLater };
const randomOptions = optionParser(FIELDS);
const permutationOptions = optionParser({ seed: checkedLater, device: checkedLater });
const integerOptions = optionParser({ low: checkedLater, high: checkedLater, ...FIELDS });

function wholeOf(caller: string, name: string, value: unknown): bigint {
  if (typeof value === 'bigint' || isWhole(value)) return BigInt(value);
  throw new KenazError(
    'VALUE',
    `${caller}: ${name} cannot be ${describe(value)}. Give a whole number, as { ${name}: 7 }.`,
  );
}

function word64(value: bigint): Uniform {
  return { dtype: 'u64', value: BigInt.asUintN(64, value) };
}

function seedOf(caller: string, seed: unknown): MapOperand {
  if (seed instanceof Handle) {
    checkRank(caller, seed.shape, 0, 'A seed is one integer.');
    checkAccepts(caller, seed.dtype, 'integer', 'the seed');
    return castTo(nodeOf(seed, caller), 'u64');
  }
  const whole = wholeOf(caller, 'seed', seed);
  if (whole >= -(2n ** 63n) && whole < 2n ** 64n) return word64(whole);
  throw new KenazError('VALUE', `${caller}: seed ${whole} has more than 64 bits. Give a smaller one.`);
}

/** Each element is made from the random words of its row-major position: two for each 32 bits of `dtype`. */
function drawn(
  caller: string,
  shape: unknown,
  { dtype, seed, device, extra = [] }: { dtype: DType; seed?: unknown; device?: unknown; extra?: readonly Uniform[] },
  make: (words: Expr[], ...extra: Expr[]) => Expr,
): Node {
  const sizes = checkedShape(caller, shape);
  const counter = indexDTypeFor(sizeOf(sizes));
  const build = (key: Expr, ...rest: Expr[]): Expr => {
    const [low, high] = halvesOf(indexAlong(0, counter));
    const highs = DTYPES[dtype].bytes === 8 ? [high, apply('not', high)] : [high];
    const words = highs.flatMap((half) => threefry(halvesOf(key), [low, half]));
    return cast(make(words, ...rest), dtype);
  };
  const settings = { shape: [sizeOf(sizes)], device: placeOf(caller, device) };
  const flat = sharedMap(`${caller} ${dtype} ${counter}`, [seedOf(caller, seed), ...extra], build, settings);
  return reshaped(flat, sizes);
}

function draw<D extends DType, S extends Shape>(...args: Parameters<typeof drawn>): Tensor<D, S> {
  return tensorOf(drawn(...args));
}

/** The top `bits` of a word times 2^`exponent`, exactly. */
function scaled(word: Expr, bits: number, exponent: number, dtype: DType): Expr {
  return apply('mul', cast(apply('shr', word, literal('u32', 32 - bits)), dtype), literal(dtype, 2 ** exponent));
}

/** The first `bits` bits of the words, as a binary fraction. */
function fraction([first, second]: readonly Expr[], bits: number, dtype: DType): Expr {
  if (bits <= 32) return scaled(first, bits, -bits, dtype);
  return apply('add', scaled(first, 32, -32, dtype), scaled(second, bits - 32, -bits, dtype));
}

const PRECISION = { f16: 11, f32: 24, f64: 53 };

function floatOptions(caller: string, options: unknown): ReturnType<typeof randomOptions> & { dtype: FloatDType } {
  const { dtype: asked = 'f32', ...rest } = randomOptions(caller, options);
  const dtype = checkedDType(caller, asked);
  checkAccepts(caller, dtype, 'float', 'the result');
  return { dtype: dtype as FloatDType, ...rest };
}

/** Floats spread evenly over [0, 1). */
export function uniform<const S extends Shape, D extends FloatDType = 'f32'>(
  shape: S,
  options: RandomOptions<D>,
): Tensor<NoInfer<D>, Sizes<S>> {
  const settings = floatOptions('random.uniform', options);
  const { dtype } = settings;
  return draw('random.uniform', shape, settings, (words) => fraction(words, PRECISION[dtype], workingDType(dtype)));
}

/** Floats from the normal distribution of mean 0 and variance 1. */
export function normal<const S extends Shape, D extends FloatDType = 'f32'>(
  shape: S,
  options: RandomOptions<D>,
): Tensor<NoInfer<D>, Sizes<S>> {
  const settings = floatOptions('random.normal', options);
  const dtype = workingDType(settings.dtype);
  const bits = PRECISION[dtype] - 1;
  // The middle of each interval, so that it is never 0 and is symmetric about one half.
  const centred = (words: Expr[]): Expr => apply('add', fraction(words, bits, dtype), literal(dtype, 2 ** -(bits + 1)));
  return draw('random.normal', shape, settings, (words) =>
    gaussian(centred(words.slice(0, words.length / 2)), centred(words.slice(words.length / 2))),
  );
}

/** The integer part of `range` times the fraction whose digits are the words, by long multiplication. `range` is two 32-bit halves. */
function scaleInto(words: readonly Expr[], [rangeLow, rangeHigh]: readonly Expr[]): Expr {
  const top = (value: Expr): Expr => apply('shr', value, literal('u64', 32));
  return words.reduceRight(
    (carry, narrow) => {
      const word = cast(narrow, 'u64');
      const low = apply('add', apply('mul', word, rangeLow), cast(cast(carry, 'u32'), 'u64'));
      return apply('add', apply('add', apply('mul', word, rangeHigh), top(carry)), top(low));
    },
    literal('u64', 0),
  );
}

/** Integers spread evenly over [low, high), `i32` by default. */
export function integers<const S extends Shape, D extends IntegerDType = 'i32'>(
  shape: S,
  options: RandomIntegerOptions<D>,
): Tensor<NoInfer<D>, Sizes<S>> {
  const caller = 'random.integers';
  const { low: first = 0, high: end, dtype: asked = 'i32', ...rest } = integerOptions(caller, options);
  const dtype = checkedDType(caller, asked);
  checkAccepts(caller, dtype, 'integer', 'the result');
  const [low, high] = [wholeOf(caller, 'low', first), wholeOf(caller, 'high', end)];
  const [least, greatest] = integerRange(dtype as IntegerDType);
  if (low >= high || low < least || high > greatest + 1n) {
    throw new KenazError(
      'VALUE',
      `${caller}: [${low}, ${high}) is not a range of ${dtype}. Give ${least} <= low < high <= ${greatest + 1n}.`,
    );
  }
  const extra = [low, BigInt.asUintN(32, high - low), (high - low) >> 32n].map(word64);
  return draw(caller, shape, { ...rest, dtype, extra }, (words, start, ...range) =>
    apply('add', start, scaleInto(words, range)),
  );
}

/** The integers from 0 to `n - 1`, in a random order. */
export function permutation<N extends number>(n: N, options: Omit<RandomOptions<'i32'>, 'dtype'>): Tensor<'i32', [N]> {
  const caller = 'random.permutation';
  checkIndexable(caller, checkedSize(caller, n));
  // The generator is a bijection on 64 bits, so no two keys are equal, and the sort has no tie to bias it.
  const keys = drawn(caller, [n], { ...permutationOptions(caller, options), dtype: 'u64' }, ([high, low]) =>
    apply('or', apply('shl', cast(high, 'u64'), literal('u64', 32)), cast(low, 'u64')),
  );
  return tensorOf(sort('argsort', keys, 0, undefined));
}
