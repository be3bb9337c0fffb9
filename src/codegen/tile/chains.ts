// Finds chains of nests that are independent along an axis: row t of each needs only row t of those before it.
import { coefficient, indexOf, inUnits, type LoopVar, strideOf, weighted } from '../nest/index-expr.js';
import { accessesOf, type Nest, operatorTermsOf, type Place } from '../nest/nest.js';
import { type Buffer, findAll, mayBeOutOfBounds } from '../nest/term.js';
import { isLong, outermostFolds } from '../schedule/reductions.js';

/** A nest, with the places that it loads and stores. */
export interface Link {
  readonly nest: Nest;
  readonly places: readonly Place[];
  readonly stored: ReadonlySet<Buffer>;
  /** What its operators read. No block can have a part of those. */
  readonly tables: readonly Buffer[];
}

export function linkOf(nest: Nest): Link {
  return {
    nest,
    places: accessesOf(nest),
    stored: new Set(nest.stores.map(({ buffer }) => buffer)),
    tables: findAll('load', operatorTermsOf(nest)).map(({ buffer }) => buffer),
  };
}

/** An axis that runs through the first links of a chain: its loop variable in each, and its stride in what they store. */
export interface ChainAxis {
  readonly loopVars: readonly LoopVar[];
  readonly strides: ReadonlyMap<Buffer, number | undefined>;
}

/** The stride of `row` in a place that lies within that row, whatever the other loop variables are. */
function rowStride({ buffer, index }: Place, row: LoopVar): number | undefined {
  const stride = strideOf(index, row) ?? 0;
  if (stride <= 0 || buffer.length % (stride * row.extent) !== 0 || mayBeOutOfBounds(index, buffer.length))
    return undefined;
  const { rest } = inUnits(weighted([index, indexOf(row)], [1, -stride]), stride * row.extent);
  return rest.max < stride ? stride : undefined;
}

/** The loop variable of a link that carries on from `before`: the one with its stride, or else the one in its position. */
function successorIn(
  { nest, places }: Link,
  before: LoopVar,
  position: number,
  strides: ChainAxis['strides'],
): LoopVar | undefined {
  const place = places.find(({ buffer }) => strides.has(buffer));
  const found = place
    ? nest.domain.find((each) => coefficient(place.index, each) === strides.get(place.buffer))
    : nest.domain[position];
  return found?.extent === before.extent ? found : undefined;
}

/** Follows a loop variable of the first link for as long as the links stay independent along it. */
export function followAxis(links: readonly Link[], position: number): ChainAxis {
  const loopVars: LoopVar[] = [];
  const strides = new Map<Buffer, number | undefined>();
  const seen = new Set<Buffer>();
  for (const link of links) {
    const { nest, places, stored, tables } = link;
    const row = successorIn(link, loopVars.at(-1) ?? nest.domain[position], position, strides);
    // Each block would repeat a reduction that does not depend on the row.
    if (!row || outermostFolds(nest).some((fold) => isLong(fold) && !fold.free.has(row))) break;
    const staysInRow = (place: Place): boolean =>
      !strides.has(place.buffer) || (rowStride(place, row) ?? 0) === strides.get(place.buffer);
    // Blocks overlap, so none may overwrite what another has yet to read.
    const overwrites = [...stored].some((buffer) => seen.has(buffer) && !strides.has(buffer));
    if (overwrites || !places.every(staysInRow) || tables.some((table) => strides.has(table))) break;
    for (const buffer of stored) {
      const [first, ...others] = nest.stores
        .filter((store) => store.buffer === buffer)
        .map((store) => rowStride(store, row));
      strides.set(buffer, others.every((other) => other === first) ? first : undefined);
    }
    for (const buffer of [...places.map((place) => place.buffer), ...tables]) seen.add(buffer);
    loopVars.push(row);
  }
  return { loopVars, strides };
}
