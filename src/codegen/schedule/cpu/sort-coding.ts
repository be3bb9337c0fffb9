/*
 * Makes a stable sort of one that is not, as networks of minima and maxima are not. For positions, each is made part of
 * its key. For values only floats can tell, by their two zeros and their NaNs, so a row that has those gets them back in
 * their order afterwards.
 */
import { DTYPES, isFloat } from '../../../core/dtype.js';
import type { Emitter } from '../../emit/emitter.js';
import { atPosition } from '../../emit/indices.js';
import { emitStores } from '../../emit/stores.js';
import { type Code, convert, equal, lessThan, plus } from '../../ir/code.js';
import { indexOf } from '../../nest/index-expr.js';
import type { SortNest } from '../../nest/nest.js';
import { apply, bitcast, cast, literal, position, state, type Term } from '../../nest/term.js';
import { keyOf, valueOfKey } from '../sort-keys.js';

/** The key of an element, and the result that `sorted` stands for, which is a state of the key's dtype. */
export interface Coding {
  readonly key: Term;
  readonly sorted: Term;
  readonly result: Term;
  /** Whether the element is one that its key does not give back, if any can be. */
  readonly isLost?: Term;
}

function isLostBy(value: Term): Term | undefined {
  if (!isFloat(value.dtype)) return undefined;
  const bits = bitcast(value, keyOf(value, false).dtype);
  const isMinusZero = apply('eq', bits, literal(bits.dtype, 1n << BigInt(8 * DTYPES[bits.dtype].bytes - 1)));
  return apply('or', isMinusZero, apply('isNaN', value.dtype === 'f16' ? cast(value, 'f32') : value));
}

export function codingOf({ along, descending, gives, stores: [{ value }] }: SortNest): Coding | undefined {
  const isWide = DTYPES[value.dtype].bytes === 8;
  const key = cast(keyOf(value, descending), isWide || gives === 'positions' ? 'u64' : 'u32');
  const sorted = state(key.dtype);
  if (gives === 'values')
    return { key, sorted, result: valueOfKey(sorted, value.dtype, descending), isLost: isLostBy(value) };
  const tagged = apply('or', apply('shl', key, literal('u64', 32)), cast(position(indexOf(along), 'i32'), 'u64'));
  return isWide ? undefined : { key: tagged, sorted, result: cast(sorted, 'i32') };
}

/** Writes the zeros and the NaNs of a row again, each kind from its first place on, and in their given order. */
export function restoreTies(root: Emitter, nest: SortNest, coding: Coding, row: Code): void {
  const { builder } = root;
  const [{ value }] = nest.stores;
  const atPlace = (place: Code): Emitter => atPosition(root, nest.domain, row).at(nest.along, place);
  const ties = [0, Number.NaN].map((tied) => ({
    key: root.single(cast(keyOf(literal(value.dtype, tied), nest.descending), coding.key.dtype)),
    next: builder.variable('next', builder.index(0)),
  }));
  const forKeys = (body: (key: Code, at: Emitter) => void): void =>
    builder.for('i', 0, builder.extent(nest.along), 1, (i) => {
      const at = atPlace(i);
      body(at.single(coding.key), at);
    });
  forKeys((key) => {
    for (const tie of ties)
      builder.assign(tie.next, plus(tie.next, convert(lessThan(key, tie.key), builder.indexType)));
  });
  forKeys((key, at) => {
    for (const tie of ties) {
      builder.if(equal(key, tie.key), () => {
        const held = state(value.dtype);
        emitStores(atPlace(tie.next).given([[held, at.value(value)]]), [{ ...nest.stores[0], value: held }]);
        builder.assign(tie.next, plus(tie.next, 1));
      });
    }
  });
}
