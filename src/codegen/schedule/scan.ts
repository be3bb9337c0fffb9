import { Accumulator, type Tuple } from '../emit/accumulator.js';
import type { Emitter } from '../emit/emitter.js';
import { endOf } from '../emit/folds.js';
import type { PerPoint } from '../emit/points.js';
import { emitStores } from '../emit/stores.js';
import type { Operand } from '../ir/code.js';
import type { ScanNest } from '../nest/nest.js';
import { zip } from '../nest/rewrite.js';

export function storeRunning(at: Emitter, nest: ScanNest, running: readonly PerPoint[]): void {
  emitStores(at.given(zip(nest.running, running)), nest.stores);
}

export function atOnePoint(tuple: Tuple): PerPoint[] {
  return tuple.map((value) => [value]);
}

/** A scan in a plain loop, at each of the emitter's points and lanes. It can take over from another at `from`. */
export function scanSerially(
  at: Emitter,
  nest: ScanNest,
  from: Operand = 0,
  total = new Accumulator(at, nest.operator, at.spreadOf(new Set(nest.domain))),
): void {
  at.builder.for(nest.along.name, from, endOf(at, nest.along, nest.limit), 1, (position) => {
    const here = at.at(nest.along, position);
    if (nest.exclusive) storeRunning(here, nest, total.members);
    total.add(here, nest.elements);
    if (!nest.exclusive) storeRunning(here, nest, total.members);
  });
}
