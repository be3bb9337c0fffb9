import type { Arbitrary, Random, Value } from 'fast-check';
import * as z from 'zod/mini';
import { type DType, isFloat } from '../core/dtype.js';
import { KenazError } from '../core/errors.js';
import { field, pairOf, wholeFrom } from '../core/fields.js';
import { extremesOf } from '../core/monoids.js';
import { type Shape, sizeOf } from '../core/shape.js';
import { checkedDType } from '../ops/arguments/checks.js';
import { toElement } from '../ops/arguments/elements.js';
import { checkedLater, flag, optionParser } from '../ops/arguments/options.js';
import { tensor } from '../ops/functions/creation.js';
import type { Tensor } from '../ops/tensor/tensor.js';
import { loadFastCheck } from './fast-check.js';
import { type Sample, shrink } from './shrink.js';
import { spellTensor } from './spell.js';
import { drawElements, type Values } from './values.js';

/** A fixed size, or the least and the greatest. */
type Extent = number | readonly [min: number, max: number];

type ShapeWithin<S extends readonly Extent[]> = {
  -readonly [Axis in keyof S]: S[Axis] extends number ? S[Axis] : number;
};

/** Options of `tensorArbitrary`. */
export interface TensorArbitraryOptions<D extends DType = DType, S extends readonly Extent[] = readonly Extent[]> {
  /** For each axis, a size or a range `[min, max]` of sizes. Without it, the rank is drawn too. */
  readonly shape?: S;
  /** The least rank, where there is no `shape`: 0 by default. */
  readonly minRank?: number;
  /** The greatest rank, where there is no `shape`: 3 by default. */
  readonly maxRank?: number;
  /** The least size of an axis, where there is no `shape`: 1 by default. */
  readonly minSide?: number;
  /** The greatest size of an axis, where there is no `shape`: 20 by default. */
  readonly maxSide?: number;
  /** A dtype, or a list to draw from: `f32` by default. */
  readonly dtype?: D | readonly D[];
  /** The least element: by default -1 for floats, and for integers the least of the dtype. */
  readonly min?: number | bigint;
  /** The greatest element: by default 1 for floats, and for integers the greatest of the dtype. */
  readonly max?: number | bigint;
  /** Mixes in NaN, infinities, both zeros, subnormals and the dtype's extremes, whatever `min` and `max` are. */
  readonly special?: boolean;
}

const CALLER = 'tensorArbitrary';
const size = wholeFrom(0).check(z.lte(2 ** 31 - 1));
const count = field('a whole number, 0 or more', size);
const limit = field('a finite number or a bigint', z.union([z.number(), z.bigint()]));
const arbitraryOptions = optionParser({
  shape: field('a list of sizes, or of ranges [min, max]', z.array(z.union([size, pairOf(size)]))),
  minRank: count,
  maxRank: count,
  minSide: count,
  maxSide: count,
  dtype: checkedLater,
  min: limit,
  max: limit,
  special: flag,
});
type Settings = ReturnType<typeof arbitraryOptions>;

function range<T extends number | bigint>(what: string, min: T, max: T): [T, T] {
  if (min <= max) return [min, max];
  throw new KenazError('VALUE', `${CALLER}: no ${what} lies from ${min} to ${max}. Give both ends, the least first.`);
}

function valuesFor({ dtype: given = 'f32', min, max, special = false }: Settings): Values[] {
  const dtypes = [given].flat().map((dtype) => checkedDType(CALLER, dtype));
  if (dtypes.length === 0) throw new KenazError('DTYPE', `${CALLER}: the list of dtypes is empty. Give at least one.`);
  return dtypes.map((dtype) => {
    const usual = isFloat(dtype) ? [-1, 1] : extremesOf(dtype);
    const [least, greatest] = [min ?? usual[0], max ?? usual[1]].map((end) => toElement(CALLER, dtype, end));
    range('element', least, greatest);
    return { dtype, min: least, max: greatest, special };
  });
}

/** Gives the range of sizes for each axis of a tensor. */
function extentsFor({ shape, ...free }: Settings): (random: Random) => [number, number][] {
  const { minRank = 0, maxRank = Math.max(3, minRank), minSide = 1, maxSide = Math.max(20, minSide) } = free;
  if (!shape) {
    const [ranks, sides] = [range('rank', minRank, maxRank), range('size', minSide, maxSide)];
    return (random) => Array.from({ length: random.nextInt(...ranks) }, () => sides);
  }
  if ((free.minRank ?? free.maxRank ?? free.minSide ?? free.maxSide) !== undefined) {
    throw new KenazError('VALUE', `${CALLER}: shape leaves no rank or side to draw. Give ranges [min, max] within it.`);
  }
  const extents = shape.map((extent) =>
    typeof extent === 'number' ? range('size', extent, extent) : range('size', ...extent),
  );
  return () => extents;
}

/** Half of all sizes are next to a power of two, where vectors, tiles and groups end. */
function drawSize(random: Random, [min, max]: readonly [number, number]): number {
  const edges = Array.from({ length: 31 }, (_, power) => [2 ** power - 1, 2 ** power, 2 ** power + 1]).flat();
  const within = edges.filter((edge) => edge >= min && edge <= max);
  return within.length > 0 && random.nextBoolean()
    ? within[random.nextInt(0, within.length - 1)]
    : random.nextInt(min, max);
}

/** A fast-check arbitrary of tensors. A failing one shrinks to fewer and plainer elements. */
export function tensorArbitrary<D extends DType = 'f32', const S extends readonly Extent[] = Shape>(
  options?: TensorArbitraryOptions<D, S>,
): Arbitrary<Tensor<D, ShapeWithin<S>>> {
  const settings = arbitraryOptions(CALLER, options);
  const [choices, drawExtents] = [valuesFor(settings), extentsFor(settings)];
  const fc = loadFastCheck(CALLER);
  type Drawn = Tensor<D, ShapeWithin<S>>;

  const drawnFrom = (sample: Sample): Value<Drawn> => {
    const drawn = tensor(sample.elements, { shape: sample.shape, dtype: sample.values.dtype }) as Tensor;
    Object.defineProperty(drawn, fc.toStringMethod, { value: () => spellTensor(drawn) });
    return new fc.Value(drawn as Drawn, sample);
  };

  return new (class extends fc.Arbitrary<Drawn> {
    generate(random: Random): Value<Drawn> {
      const values = choices[random.nextInt(0, choices.length - 1)];
      const extents = drawExtents(random);
      const shape = extents.map((extent) => drawSize(random, extent));
      const elements = drawElements(values, sizeOf(shape), random.nextInt(0, 2 ** 31 - 1));
      return drawnFrom({ values, shape, least: extents.map(([least]) => least), elements });
    }

    canShrinkWithoutContext(_value: unknown): _value is Drawn {
      return false;
    }

    shrink(_value: Drawn, sample: unknown) {
      return new fc.Stream(shrink(sample as Sample)).map(drawnFrom);
    }
  })();
}
