import * as z from 'zod/mini';
import type { DType } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import type { Border } from '../../core/expr.js';
import {
  checkedLater,
  type Fault,
  type Field,
  type Fields,
  field,
  numberFrom,
  pairOf,
  parseFields,
  type ValuesOf,
  wholeFrom,
} from '../../core/fields.js';
import type { ChannelLayout, ConvLayout } from '../../core/shape-types.js';
import { describe } from './checks.js';
import type { Primitive } from './elements.js';
import { PassedValues } from './passed-values.js';

/** Options of the named reductions. */
export interface ReductionOptions<KeepDims extends boolean = boolean> {
  /** Keeps each reduced axis with size 1, so that the result broadcasts against the input. */
  readonly keepDims?: KeepDims;
}

/** Options of `sum` and `prod`. */
export interface SumOptions<D extends DType = DType, KeepDims extends boolean = boolean>
  extends ReductionOptions<KeepDims> {
  /** The dtype to accumulate in and to give. */
  readonly dtype?: D;
}

/** Options of `variance` and `std`. */
export interface VarianceOptions<KeepDims extends boolean = boolean> extends ReductionOptions<KeepDims> {
  /** The divisor is the count less this: 0 by default, and 1 for a sample's variance. */
  readonly ddof?: number;
}

/** Options of `reduce`. */
export interface ReduceOptions<A = number | readonly number[], KeepDims extends boolean = boolean>
  extends ReductionOptions<KeepDims> {
  /** The axis or axes to reduce: all by default. */
  readonly axis?: A;
  /** Promises that the order of operands does not matter, which allows a faster schedule. */
  readonly commutative?: boolean;
}

/** Options of `scan`. */
export interface ScanOptions {
  /** The axis to scan along: the last by default. */
  readonly axis?: number;
  /** Leaves each element out of its own result, so that the first result is the neutral element. */
  readonly exclusive?: boolean;
  /** Scans from the end: the same as flipping, scanning and flipping back. */
  readonly reverse?: boolean;
}

/** Options of `cumsum` and `cumprod`. */
export interface CumsumOptions<D extends DType = DType> extends Omit<ScanOptions, 'axis'> {
  /** The dtype to accumulate in and to give. */
  readonly dtype?: D;
}

/** Options of `sort` and `argsort`. */
export interface SortOptions {
  /** Puts the largest first. Equal elements still keep their order. */
  readonly descending?: boolean;
}

/** Options of `topK`. */
export interface TopKOptions {
  /** Takes the smallest elements, smallest first. */
  readonly smallest?: boolean;
}

/** What lies outside a tensor. */
export interface BorderOptions {
  /** One of NumPy's pad modes. */
  readonly border?: Border;
  /** What a `'constant'` border holds: 0 by default. Giving it alone implies that border. */
  readonly value?: Primitive;
}

/** Options of `sample`. */
export interface SampleOptions extends BorderOptions {
  /** `'linear'`, the default, blends the four nearest pixels. */
  readonly filter?: 'linear' | 'nearest';
}

/** Options of `windows`. Each is one number, or one for each axis of the window. */
export interface WindowOptions {
  /** The step from one window to the next: 1 by default. */
  readonly stride?: number | readonly number[];
  /** The step between the cells of a window: 1 by default. */
  readonly dilation?: number | readonly number[];
}

/** Options of `conv2d`. */
export interface Conv2dOptions<Layout extends ConvLayout = ConvLayout, Groups extends number = number> {
  /** The step from one output to the next, as one number or `[y, x]`. */
  readonly stride?: number | readonly [number, number];
  /** The step between the filter's cells, as one number or `[y, x]`. */
  readonly dilation?: number | readonly [number, number];
  /** Splits the channels into this many groups, each with filters of its own. */
  readonly groups?: Groups;
  /** `'valid'` by default. `'same'` puts the odd cell after. A list is `[[top, bottom], [left, right]]`. */
  readonly padding?: 'valid' | 'same' | number | readonly [readonly [number, number], readonly [number, number]];
  /** What the padding holds: zeros by default. */
  readonly border?: Border;
  /** `'NCHW'` with `OIHW` filters by default, or `'NHWC'` with `HWIO`. */
  readonly layout?: Layout;
}

/** Options of `conv`. A list has an item for each spatial axis. */
export interface ConvOptions<Layout extends ChannelLayout = ChannelLayout, Groups extends number = number> {
  /** The step from one output to the next: 1 by default. */
  readonly stride?: number | readonly number[];
  /** The step between the filter's cells: 1 by default. */
  readonly dilation?: number | readonly number[];
  /** Splits the channels into this many groups, each with filters of its own. */
  readonly groups?: Groups;
  /** `'valid'` by default. `'same'` puts the odd cell after. An item of a list is a number or `[before, after]`. */
  readonly padding?: 'valid' | 'same' | number | readonly (number | readonly [number, number])[];
  /** What the padding holds: zeros by default. */
  readonly border?: Border;
  /** `'channelsFirst'` by default. With `'channelsLast'` the filter has its spatial axes first: `[…, in / groups, out]`. */
  readonly layout?: Layout;
}

/** Options of `convTranspose`: those of the `conv` that it transposes, whose border must be zeros. */
export interface ConvTransposeOptions<Layout extends ChannelLayout = ChannelLayout, Groups extends number = number>
  extends ConvOptions<Layout, Groups> {
  /** Only zeros. */
  readonly border?: 'constant';
  /** Cells to add at the end of each spatial axis, fewer than its stride or its dilation: 0 by default. */
  readonly outputPadding?: number | readonly number[];
}

/** Options of `searchSorted`. */
export interface SearchOptions {
  /** Where a value goes among equal elements: before them with `'left'`, the default, or after them with `'right'`. */
  readonly side?: 'left' | 'right';
}

/** Checks a user's options, and gives them back typed. */
type OptionParser<Options> = (caller: string, options: unknown) => Options;

/** A parser for these options, each described by what it should be. */
export function optionParser<Of extends Fields>(fields: Of): OptionParser<ValuesOf<Of>> {
  const names = Object.keys(fields).join(', ');
  const explain = (fault: Fault<string>, options: unknown): string => {
    if (fault.kind === 'notAnObject')
      return `${describe(options)} is not an object of options. The options are ${names}`;
    if (fault.kind === 'unknownName') return `unknown option ${describe(fault.name)}. The options are ${names}`;
    return `option ${fault.name} cannot be ${describe(fault.value)}. Give ${fields[fault.name].expected}`;
  };
  const passed = new PassedValues<Of>();
  return (caller, options) => {
    if (options === undefined) return {};
    const known = passed.recall(options);
    if (known) return known;
    const complain = (fault: Fault<string>): Error => new KenazError('VALUE', `${caller}: ${explain(fault, options)}.`);
    return passed.remember(parseFields(fields, options, complain));
  };
}

function oneOf<const Names extends readonly string[]>(...names: Names): Field<Names[number]> {
  return field(`one of ${names.map((name) => `'${name}'`).join(', ')}`, z.enum(names));
}

export { checkedLater };
export const flag = field('true or false', z.boolean());
export const positive = field('a whole number of 1 or more', wholeFrom(1));
const border = oneOf('constant', 'edge', 'wrap', 'reflect', 'symmetric');
const perAxis = field(`${positive.expected}, or a list of them`, z.union([positive.schema, z.array(positive.schema)]));
const yAndX = field(`${positive.expected}, or [y, x]`, z.union([positive.schema, pairOf(positive.schema)]));

export const reductionOptions = optionParser({ keepDims: flag });
export const sumOptions = optionParser({ keepDims: flag, dtype: checkedLater });
export const varianceOptions = optionParser({ keepDims: flag, ddof: field('0 or more', numberFrom(0)) });
export const reduceOptions = optionParser({ axis: checkedLater, keepDims: flag, commutative: flag });
export const scanOptions = optionParser({ axis: checkedLater, exclusive: flag, reverse: flag });
export const cumsumOptions = optionParser({ exclusive: flag, reverse: flag, dtype: checkedLater });
export const sortOptions = optionParser({ descending: flag });
export const topKOptions = optionParser({ smallest: flag });
export const borderOptions = optionParser({ border, value: checkedLater });
export const sampleOptions = optionParser({ filter: oneOf('linear', 'nearest'), border, value: checkedLater });
export const windowOptions = optionParser({ stride: perAxis, dilation: perAxis });
export const conv2dOptions = optionParser({
  stride: yAndX,
  dilation: yAndX,
  groups: positive,
  padding: field(
    "'valid', 'same', a whole number, or [[top, bottom], [left, right]]",
    z.union([z.enum(['valid', 'same']), wholeFrom(0), pairOf(pairOf(wholeFrom(0)))]),
  ),
  border,
  layout: oneOf('NCHW', 'NHWC'),
});
const CONV_FIELDS = {
  stride: perAxis,
  dilation: perAxis,
  groups: positive,
  padding: field(
    "'valid', 'same', a whole number, or a list with a whole number or [before, after] for each spatial axis",
    z.union([z.enum(['valid', 'same']), wholeFrom(0), z.array(z.union([wholeFrom(0), pairOf(wholeFrom(0))]))]),
  ),
  border,
  layout: oneOf('channelsFirst', 'channelsLast'),
};
export const convOptions = optionParser(CONV_FIELDS);
export const convTransposeOptions = optionParser({
  ...CONV_FIELDS,
  border: field("'constant', since only a padding of zeros is transposed", z.enum(['constant'])),
  outputPadding: field('a whole number, or a list of them', z.union([wholeFrom(0), z.array(wholeFrom(0))])),
});
export const searchOptions = optionParser({ side: oneOf('left', 'right') });
