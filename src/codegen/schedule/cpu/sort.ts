/*
 * Sorts rows that fit in the cache, by a network and with no branch on the data. Many short rows go one to a lane. A
 * long row is spread over all the lanes.
 *
 *   sort(x)   →   for each 16 rows: keys = transpose(key(x));  sort each lane;  out = value(transpose(keys))
 */
import { DTYPES } from '../../../core/dtype.js';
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
  lessThan,
  load,
  type Memory,
  min,
  minus,
  plus,
  registerOf,
  times,
} from '../../ir/code.js';
import { loopVar, volumeOf } from '../../nest/index-expr.js';
import type { SortNest } from '../../nest/nest.js';
import type { Target } from '../../target.js';
import { ceilDiv, powerAbove, powerBelow } from '../sizes.js';
import { LONGEST_RANKED } from '../sort.js';
import { startKernel } from '../start.js';
import { type Range, rangeOf } from '../tiles.js';
import { type Columns, sortColumns } from './bitonic.js';
import { cutInto, forPieces, forSpans, itemsFor, takeBlock, threshold } from './blocks.js';
import { type Coding, codingOf, restoreTies } from './sort-coding.js';

/** Longer rows leave the first-level cache when they go one to a lane. */
const LONGEST_IN_LANE = 2048;
/** Below this many pairs, comparing them all costs less than compiling a network. */
const FEWEST_PAIRS = 2 ** 18;
/** Roughly the instructions that an element takes. */
const ELEMENT_COST = 24;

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
    this.isLossy = coding.isLost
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
      builder.if(any(isLossy), () =>
        builder.for('row', rows.start, rows.end, 1, (row) => restoreTies(root, this.nest, this.coding, row)),
      );
  }

  private at(row: Code, first: Code, lanes: number): Emitter {
    return atPosition(this.root, this.nest.domain, row).at(this.nest.along, first, lanes);
  }

  private forVectors(body: (first: Code) => void): void {
    const { builder } = this.root;
    forSpans(builder, 'i', { start: builder.index(0), end: builder.extent(this.nest.along) }, this.columns.lanes, body);
  }

  private keysAt(row: Code, first: Code): Code {
    const { isLossy, coding, columns } = this;
    const { lanes } = columns;
    const at = this.at(row, first, lanes);
    if (isLossy && coding.isLost) at.builder.assign(isLossy, call('or', isLossy, at.single(coding.isLost)));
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
}
