/*
 * Sorts rows that fit in the cache, by a network and with no branch on the data. Many short rows go one to a lane. A
 * long row is spread over all the lanes.
 *
 *   sort(x)   →   for each 16 rows: keys = transpose(key(x));  sort each lane;  out = value(transpose(keys))
 *
 * A network is not stable. For positions, each is made part of its key. For values only floats can tell, by their two
 * zeros and their NaNs, so a row that has those gets them back in their order afterwards.
 */
import { DTYPES, isFloat } from '../../../core/dtype.js';
import type { Emitter } from '../../emit/emitter.js';
import { atPosition } from '../../emit/indices.js';
import { emitStores } from '../../emit/stores.js';
import type { Scheduled } from '../../ir/builder.js';
import {
  any,
  broadcast,
  type Code,
  call,
  constant,
  convert,
  equal,
  lessThan,
  load,
  type Memory,
  min,
  minus,
  plus,
  registerOf,
  times,
} from '../../ir/code.js';
import { indexOf, loopVar, volumeOf } from '../../nest/index-expr.js';
import type { SortNest } from '../../nest/nest.js';
import { apply, bitcast, cast, literal, position, state, type Term } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { ceilDiv, powerAbove, powerBelow } from '../sizes.js';
import { LONGEST_RANKED } from '../sort.js';
import { keyOf, valueOfKey } from '../sort-keys.js';
import { startKernel } from '../start.js';
import { type Range, rangeOf } from '../tiles.js';
import { type Columns, sortColumns } from './bitonic.js';
import { cutInto, forPieces, forSpans, itemsFor, takeBlock, threshold } from './blocks.js';

/** Longer rows leave the first-level cache when they go one to a lane. */
const LONGEST_IN_LANE = 2048;
/** Below this many pairs, comparing them all costs less than compiling a network. */
const FEWEST_PAIRS = 2 ** 18;
/** Roughly the instructions that an element takes. */
const ELEMENT_COST = 24;

/** The key of an element, and the result that `sorted` stands for, which is a state of the key's dtype. */
interface Coding {
  readonly key: Term;
  readonly sorted: Term;
  readonly result: Term;
}

function codingOf({ along, descending, gives, stores: [{ value }] }: SortNest): Coding | undefined {
  const isWide = DTYPES[value.dtype].bytes === 8;
  const key = cast(keyOf(value, descending), isWide || gives === 'positions' ? 'u64' : 'u32');
  const sorted = state(key.dtype);
  if (gives === 'values') return { key, sorted, result: valueOfKey(sorted, value.dtype, descending) };
  const tagged = apply('or', apply('shl', key, literal('u64', 32)), cast(position(indexOf(along), 'i32'), 'u64'));
  return isWide ? undefined : { key: tagged, sorted, result: cast(sorted, 'i32') };
}

export function sortByNetwork(nest: SortNest, target: Target): Scheduled | undefined {
  const { domain, along } = nest;
  const coding = codingOf(nest);
  if (!coding) return undefined;
  const { bytes } = DTYPES[coding.key.dtype];
  const [lanes, block] = [(target.vectorWidth * 4) / bytes, target.vectorWidth >= 16 ? 16 : 8];
  const row = loopVar('row', volumeOf(domain));
  const capacity = powerBelow((0.9 * target.localBytes) / bytes / lanes);
  const isInLanes = row.extent >= lanes && along.extent <= Math.min(LONGEST_IN_LANE, capacity);
  const used = isInLanes ? along.extent : ceilDiv(along.extent, lanes);
  const length = Math.max(block, powerAbove(used));
  const isTiny = along.extent < lanes || row.extent * along.extent ** 2 < threshold(FEWEST_PAIRS, target);
  if (lanes < 4 || length > capacity || (isTiny && along.extent <= LONGEST_RANKED)) return undefined;

  const { builder, root } = startKernel(nest, target);
  const wanted = itemsFor(target, row.extent * along.extent * ELEMENT_COST);
  const { items, ranges } = takeBlock(
    builder,
    cutInto(wanted, [row], () => (isInLanes ? lanes : 1)),
  );
  const keys = builder.array('keys', 'local', coding.key.dtype, capacity * lanes);
  const square = builder.array('square', 'private', coding.key.dtype, lanes * lanes);
  const size = (hint: string, value: number): Code => builder.arguments.size(hint, value, hint);
  const columns = { keys, lanes, block, length: size('vectors', length), used: size('used', used) };
  forPieces(builder, 'rows', rangeOf(root, ranges, row), isInLanes ? lanes : 1, 1, (rows) =>
    new RowSorter(root, nest, coding, columns, square, rows).sort(isInLanes),
  );
  return builder.finish('network', items);
}

/** Emits the sort of one row, or of a row for each lane. */
class RowSorter {
  /** Whether any value so far is one that its key does not give back. */
  private readonly isLossy: Code | undefined;

  constructor(
    private readonly root: Emitter,
    private readonly nest: SortNest,
    private readonly coding: Coding,
    private readonly columns: Columns,
    private readonly square: Memory,
    private readonly rows: Range,
  ) {
    const canLose = nest.gives === 'values' && isFloat(nest.stores[0].value.dtype);
    this.isLossy = canLose
      ? root.builder.variable('is_lossy', broadcast(constant('bool', 0), columns.lanes))
      : undefined;
  }

  sort(isInLanes: boolean): void {
    const { root, columns, rows, isLossy } = this;
    const { builder } = root;
    const { keys, lanes, length } = columns;
    const padded = isInLanes ? columns.used : minus(columns.used, 1);
    const greatest = broadcast(call('not', constant(registerOf(keys.dtype), 0)), lanes);
    builder.for('place', padded, length, 1, (place) => builder.store(keys, times(place, lanes), greatest));
    if (isInLanes) this.loadRows();
    else this.forVectors((first) => builder.store(keys, first, this.keysAt(rows.start, first)));
    sortColumns(builder, columns, !isInLanes);
    if (isInLanes) this.storeRows();
    else this.storeColumns();
    if (isLossy)
      builder.if(any(isLossy), () => builder.for('row', rows.start, rows.end, 1, (row) => this.restoreTies(row)));
  }

  private at(row: Code, first: Code, lanes: number): Emitter {
    return atPosition(this.root, this.nest.domain, row).at(this.nest.along, first, lanes);
  }

  private forVectors(body: (first: Code) => void): void {
    const { builder } = this.root;
    forSpans(builder, 'i', { start: builder.index(0), end: builder.extent(this.nest.along) }, this.columns.lanes, body);
  }

  private keysAt(row: Code, first: Code): Code {
    const {
      isLossy,
      columns: { lanes },
    } = this;
    const at = this.at(row, first, lanes);
    if (isLossy) {
      const [{ value }] = this.nest.stores;
      const bits = bitcast(value, keyOf(value, false).dtype);
      const isMinusZero = apply('eq', bits, literal(bits.dtype, 1n << BigInt(8 * DTYPES[bits.dtype].bytes - 1)));
      const isLost = apply('or', isMinusZero, apply('isNaN', value.dtype === 'f16' ? cast(value, 'f32') : value));
      at.builder.assign(isLossy, call('or', isLossy, at.single(isLost)));
    }
    return broadcast(at.single(this.coding.key), lanes);
  }

  private storeResult(at: Emitter, key: Code): void {
    const { sorted, result } = this.coding;
    emitStores(at.given([[sorted, [at.builder.let('key', key)]]]), [{ ...this.nest.stores[0], value: result }]);
  }

  /** Turns a square of keys, from the vector `place` on, into the private square or out of it. */
  private transpose(place: Code, direction: 'in' | 'out'): void {
    const { builder } = this.root;
    const { keys, lanes } = this.columns;
    const pitch = builder.index(lanes);
    const sides = [
      { memory: this.square, start: builder.index(0), pitch },
      { memory: keys, start: times(place, lanes), pitch },
    ];
    const [from, to] = direction === 'in' ? sides : sides.reverse();
    builder.add({ kind: 'transpose', lanes, from, to });
  }

  /** Lanes past the last row repeat it. */
  private loadRows(): void {
    const {
      root: { builder },
      columns: { lanes },
      rows,
    } = this;
    this.forVectors((first) => {
      builder.for('lane', 0, lanes, 1, (lane) => {
        const row = builder.let('row', min(plus(rows.start, lane), minus(rows.end, 1)));
        builder.store(this.square, times(lane, lanes), this.keysAt(row, first));
      });
      this.transpose(first, 'in');
    });
  }

  private storeRows(): void {
    const {
      root: { builder },
      columns: { lanes },
      rows,
    } = this;
    this.forVectors((first) => {
      this.transpose(first, 'out');
      builder.for('row', rows.start, rows.end, 1, (row) =>
        this.storeResult(this.at(row, first, lanes), load(this.square, times(minus(row, rows.start), lanes), lanes)),
      );
    });
  }

  /** The columns follow each other in the row, and the padding comes last. */
  private storeColumns(): void {
    const {
      root: { builder },
      columns: { lanes, length },
      rows,
      square,
    } = this;
    const end = builder.extent(this.nest.along);
    builder.for('place', 0, length, lanes, (place) => {
      this.transpose(place, 'out');
      builder.for('lane', 0, lanes, 1, (lane) => {
        const [first, cell] = [builder.let('i', plus(times(lane, length), place)), times(lane, lanes)];
        builder.if(
          lessThan(minus(end, first), lanes),
          () =>
            builder.for('i', first, end, 1, (i) =>
              this.storeResult(this.at(rows.start, i, 1), load(square, plus(cell, minus(i, first)))),
            ),
          () => this.storeResult(this.at(rows.start, first, lanes), load(square, cell, lanes)),
        );
      });
    });
  }

  /** Writes the zeros and the NaNs of a row again, each kind from its first place on, and in their given order. */
  private restoreTies(row: Code): void {
    const { root, nest, coding } = this;
    const { builder } = root;
    const [{ value }] = nest.stores;
    const ties = [0, Number.NaN].map((tied) => ({
      key: root.single(cast(keyOf(literal(value.dtype, tied), nest.descending), coding.key.dtype)),
      next: builder.variable('next', builder.index(0)),
    }));
    const forKeys = (body: (key: Code, at: Emitter) => void): void =>
      builder.for('i', 0, builder.extent(nest.along), 1, (i) => {
        const at = this.at(row, i, 1);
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
          emitStores(this.at(row, tie.next, 1).given([[held, at.value(value)]]), [{ ...nest.stores[0], value: held }]);
          builder.assign(tie.next, plus(tie.next, 1));
        });
      }
    });
  }
}
