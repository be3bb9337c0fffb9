/*
 * Vectorises a reduction along one of its own loop variables, with several accumulators and a horizontal step at the
 * end.
 *
 *   s = Σr x[r]   →   for r step 32: t0 += x[r:16], t1 += x[r + 16:16];  s = the sum of the lanes of t0 + t1
 */
import { Accumulator, acrossLanes, combine } from '../../emit/accumulator.js';
import type { Emitter } from '../../emit/emitter.js';
import { endOf, forReduction, limitOn, type Reduction } from '../../emit/folds.js';
import type { PerPoint } from '../../emit/points.js';
import { atLeast, broadcast, type Code, min, minus, plus, ramp, rem, select } from '../../ir/code.js';
import { unionOf } from '../../nest/index-expr.js';
import type { Vectoring } from './blocks.js';

/** Reduces each of the emitter's rows. `atVector` emits whatever else is done on the way. */
export function foldInLanes(
  at: Emitter,
  reduction: Reduction,
  { loopVar, lanes, points: vectorsWanted }: Vectoring,
  atVector: (at: Emitter) => void,
): PerPoint[] {
  const { builder } = at;
  const { over, operator, elements } = reduction;
  at.hoist(elements, over);
  const rows = at.spreadOf(unionOf(elements.map(({ free }) => free))).points;
  // Several rows are independent chains already.
  const points = rows > 1 ? 1 : vectorsWanted;
  // Lanes can keep totals of their own only if the order of the elements does not matter.
  const total = new Accumulator(at, operator, { lanes: operator.commutative ? lanes : 1, points: rows * points });
  const add = (here: Emitter, into: Accumulator, mask?: Code): void => {
    atVector(here);
    if (operator.commutative) {
      into.add(here, elements, { points: mask ? rows : rows * points, mask });
      return;
    }
    const vectors = elements.map((element, member) => {
      const neutral = here.single(operator.neutral[member]);
      return builder.let(
        'v',
        mask ? select(mask, here.single(element), neutral) : broadcast(here.single(element), lanes),
      );
    });
    into.merge(0, acrossLanes(here, operator, vectors));
  };

  const span = lanes * points;
  const steps = Math.ceil(loopVar.extent / span);
  forReduction(
    at,
    reduction,
    over.filter((each) => each !== loopVar),
    total,
    { copies: rows * (points + 1), chained: steps },
    (row, rowTotal) => {
      const end = endOf(row, loopVar, limitOn(reduction, loopVar));
      const whole = builder.share('whole', minus(end, rem(end, span)));
      rowTotal.loop(loopVar.name, { from: 0, to: whole, step: span, steps }, (first, into) =>
        add(row.at(loopVar, first, lanes, points), into),
      );
      builder.for(`${loopVar.name}_next`, whole, end, lanes, (next) => {
        builder.comment('The last vector overlaps the one before it, and the lanes that it repeats are left out.');
        const first = builder.let(loopVar.name, min(next, minus(end, lanes)));
        add(
          row.at(loopVar, first, lanes),
          rowTotal,
          builder.let('fresh', atLeast(plus(first, ramp(builder.indexType, lanes)), next)),
        );
      });
    },
  );
  const merged = rows > 1 ? total.tuples : [total.tuples.reduce((left, right) => combine(at, operator, left, right))];
  const results = merged.map((tuple) => acrossLanes(at, operator, tuple));
  return elements.map((_, member) => results.map((tuple) => tuple[member]));
}
