/*
 * Expands a stable sort into simpler nests. A short row uses rank sort, where each element counts those that go before
 * it. A long row uses least-significant-digit radix sort.
 *
 *   sort(x)   →   for each digit: counts = count(x);  starts = exclusive scan(counts);  x = move(x, starts)
 */
import { DTYPES, type DType } from '../../core/dtype.js';
import type { Scheduled } from '../ir/builder.js';
import {
  computed,
  fixed,
  type Index,
  indexOf,
  type LoopVar,
  loopVar,
  positionOf,
  volumeOf,
  weighted,
} from '../nest/index-expr.js';
import { type MapNest, mapNest, type Nest, type ScanNest, type SortNest } from '../nest/nest.js';
import {
  apply,
  type Buffer,
  cast,
  fold,
  literal,
  load,
  position,
  select,
  size,
  state,
  sumOperator,
  type Term,
} from '../nest/term.js';
import type { Target } from '../target.js';
import { ceilDiv } from './sizes.js';
import { keyOf } from './sort-keys.js';

/** Rows up to this long are ranked by comparing all pairs, which beats the fixed costs of a radix pass. */
export const LONGEST_RANKED = 96;

/** One pass of a radix sort, over chunks of rows. */
export interface RadixPass {
  /** Its domain is the row and the chunk. Its stores move the element at `along` to `destination`. */
  readonly nest: MapNest;
  readonly along: LoopVar;
  readonly limit: Index;
  readonly destination: LoopVar;
  /** The element's digit, and a loop variable over all digits. */
  readonly digit: Term;
  readonly digits: LoopVar;
  /** Where the count of a digit in a chunk goes, and where the place of its first element is found. */
  readonly counts: Buffer;
  readonly starts: Buffer;
  readonly slot: Index;
}

/** The kernels of a radix pass in one schedule family. */
export interface RadixSchedule {
  readonly bits: number;
  chunkLength(length: number, rows: number, target: Target): number;
  count(pass: RadixPass, target: Target): Scheduled;
  /** Scans the counts, where that needs no splitting. By default it is scheduled as any scan is. */
  scan?(nest: ScanNest, target: Target): Scheduled;
  move(pass: RadixPass, target: Target): Scheduled;
}

/** The same sort of an array `values`, and the nest that stores those if they are not stored yet. */
export function withStoredValues(nest: SortNest): { nest: SortNest; values: Buffer; storing: Nest[] } {
  const [{ value, ...place }] = nest.stores;
  if (value.kind === 'load' && value.index.key === place.index.key && !value.guarded)
    return { nest, values: value.buffer, storing: [] };
  const values: Buffer = { dtype: value.dtype, length: place.buffer.length, role: 'result' };
  return {
    nest: { ...nest, stores: [{ ...place, value: load(values, place.index) }] },
    values,
    storing: [mapNest(nest.labels, [...nest.domain, nest.along], [{ buffer: values, index: place.index, value }])],
  };
}

/** A stable sort as simpler nests, and a family's kernels for the radix passes. */
export function expandSort(nest: SortNest, radix: RadixSchedule, target: Target): (Nest | Scheduled)[] {
  const {
    domain,
    along,
    descending,
    gives,
    stores: [store],
  } = nest;
  const [row, length] = [loopVar('row', volumeOf(domain)), along.extent];
  const bufferOf = (dtype: DType, size = store.buffer.length): Buffer => ({ dtype, length: size, role: 'result' });
  const inRow = (index: Index): Index => weighted([indexOf(row), index], [length, 1]);

  const { value } = store;
  const { values: given, storing } = withStoredValues(nest);
  let values = given;
  const pieces: (Nest | Scheduled)[] = storing;

  if (length <= LONGEST_RANKED) {
    const [own, other] = [loopVar('i', length), loopVar('r', length)];
    const [element, otherElement] = [own, other].map((each) => load(values, inRow(indexOf(each))));
    const [key, otherKey] = [element, otherElement].map((each) => keyOf(each, descending));
    const isEarlier = apply('lt', position(indexOf(other), 'i32'), position(indexOf(own), 'i32'));
    const goesFirst = select(isEarlier, apply('le', otherKey, key), apply('lt', otherKey, key));
    const [rank] = fold([other], sumOperator('i32'), [cast(goesFirst, 'i32')]);
    const result = gives === 'values' ? element : position(indexOf(own), 'i32');
    return [
      ...pieces,
      mapNest(
        ['rank'],
        [row, own],
        [{ buffer: store.buffer, index: inRow(computed(rank, length - 1)), value: result }],
      ),
    ];
  }

  const chunkLength = radix.chunkLength(length, row.extent, target);
  const [chunk, within] = [loopVar('chunk', ceilDiv(length, chunkLength)), loopVar('i', chunkLength)];
  const [digits, destination] = [loopVar('digit', 2 ** radix.bits), loopVar('to', length)];
  const [from, to] = [inRow(positionOf([chunk, within])), inRow(indexOf(destination))];
  const passes = ceilDiv(8 * DTYPES[value.dtype].bytes, radix.bits);
  let positions: Buffer | undefined;

  for (let pass = 0; pass < passes; pass++) {
    const isLast = pass === passes - 1;
    const element = load(values, from, false);
    const key = keyOf(element, descending);
    const word = DTYPES[key.dtype].bytes === 8 ? key : cast(key, 'u32');
    const shift = size(pass * radix.bits, word.dtype, 'shift');
    const digit = cast(apply('and', apply('shr', word, shift), literal(word.dtype, digits.extent - 1)), 'i32');

    const origin = positions ? load(positions, from, false) : position(positionOf([chunk, within]), 'i32');
    values = isLast && gives === 'values' ? store.buffer : bufferOf(value.dtype);
    positions = gives === 'values' ? undefined : isLast ? store.buffer : bufferOf('i32');
    const stores = [
      { buffer: values, index: to, value: element },
      ...(positions ? [{ buffer: positions, index: to, value: origin }] : []),
    ];

    const slots = loopVar('slot', digits.extent * chunk.extent);
    const placeType = length < 2 ** 31 ? 'i32' : 'i64';
    const [counts, starts] = [
      bufferOf(placeType, row.extent * slots.extent),
      bufferOf(placeType, row.extent * slots.extent),
    ];
    const limit = weighted([fixed(length), indexOf(chunk)], [1, -chunkLength]);
    const slot = positionOf([row, digits, chunk]);
    const step: RadixPass = {
      nest: mapNest(['radix'], [row, chunk], stores),
      along: within,
      limit,
      destination,
      digit,
      digits,
      counts,
      starts,
      slot,
    };
    const [running, everySlot] = [state(placeType), positionOf([row, slots])];
    const summing: ScanNest = {
      ...mapNest(['radix'], [row], [{ buffer: starts, index: everySlot, value: running }]),
      kind: 'scan',
      along: slots,
      elements: [load(counts, everySlot)],
      running: [running],
      operator: sumOperator(placeType),
      exclusive: true,
    };
    pieces.push(radix.count(step, target), radix.scan?.(summing, target) ?? summing, radix.move(step, target));
  }
  return pieces;
}
