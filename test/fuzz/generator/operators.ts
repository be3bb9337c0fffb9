import { type DType, isFloat } from '../../../src/core/dtype.js';
import { extremesOf } from '../../../src/core/monoids.js';
import { spellElement } from '../../../src/testing/spell.js';

/** An associative operator and its neutral element, as source. */
export interface Operator {
  readonly source: string;
  readonly commutative: boolean;
}

const commuting = (source: string): Operator => ({ source, commutative: true });
const ordered = (source: string): Operator => ({ source, commutative: false });

/** On floats, all but sums and products are exactly associative. The bound relies on that. */
export function operatorsOn(dtype: DType): Operator[] {
  if (dtype === 'bool') {
    return ['a.or(b), false', 'a.and(b), true', 'a.xor(b), false'].map((rest) => commuting(`(a, b) => ${rest}`));
  }
  const [least, greatest] = extremesOf(dtype).map(spellElement);
  const common = [
    commuting('(a, b) => a.add(b), 0'),
    commuting('(a, b) => a.mul(b), 1'),
    commuting(`(a, b) => a.maximum(b), ${least}`),
    commuting(`(a, b) => a.minimum(b), ${greatest}`),
    ordered('(a, b) => k.where(b.eq(2), a, b), 2'),
    ordered('(a, b) => k.where(a.eq(2), b, a), 2'),
  ];
  if (isFloat(dtype)) return common;
  return [...common, commuting('(a, b) => a.xor(b), 0'), commuting('(a, b) => a.add(b).add(a.mul(b).mul(2)), 0')];
}

/** Operators on pairs of one integer dtype, neither commutative: composing affine maps, and flips with shifts. */
export const PAIR_OPERATORS = [
  '([a, b], [c, d]) => [a.mul(c), b.mul(c).add(d)], [1, 0]',
  '([a, b], [c, d]) => [a.add(c), k.where(c.and(1).eq(0), b, b.neg()).add(d)], [0, 0]',
];
