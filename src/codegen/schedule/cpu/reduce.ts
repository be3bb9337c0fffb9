import { Accumulator, acrossLanes, combine } from '../../emit/accumulator.js';
import type { Evaluator } from '../../emit/evaluator.js';
import { endOf, limitOn, type Reduction, walk } from '../../emit/folds.js';
import { emitStores } from '../../emit/stores.js';
import type { Wide } from '../../emit/wide.js';
import { atLeast, broadcast, type Code, least, minus, modulo, plus, ramp, select } from '../../ir/code.js';
import { unionOf } from '../../nest/index-expr.js';
import type { Store } from '../../nest/nest.js';
import type { Vectoring } from './blocks.js';

/** The reduction of each of the evaluator's rows, in vectors along one of its own counters. It does `stores` at each element on its way. */
export function foldInLanes(
  at: Evaluator,
  reduction: Reduction,
  { counter, lanes, points: vectorsWanted }: Vectoring,
  stores: readonly Store[],
): Wide[] {
  const { builder } = at;
  const { over, operator, elements } = reduction;
  at.hoist(elements, over);
  const rows = at.spreadOf(unionOf(elements.map(({ free }) => free))).points;
  // Several rows are chains side by side already.
  const points = rows > 1 ? 1 : vectorsWanted;
  // Lanes can keep totals of their own only if the order of the elements does not matter.
  const total = new Accumulator(at, operator, { lanes: operator.commutative ? lanes : 1, points: rows * points });
  const add = (here: Evaluator, into: Accumulator, mask?: Code): void => {
    emitStores(here, stores);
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
  const steps = Math.ceil(counter.extent / span);
  walk(
    at,
    reduction,
    over.filter((each) => each !== counter),
    total,
    { copies: rows * (points + 1), chained: steps },
    (row, rowTotal) => {
      const end = endOf(row, counter, limitOn(reduction, counter));
      const whole = builder.share('whole', minus(end, modulo(end, span)));
      rowTotal.loop(counter.name, { from: 0, to: whole, step: span, steps }, (first, into) =>
        add(row.at(counter, first, lanes, points), into),
      );
      builder.for(`${counter.name}_next`, whole, end, lanes, (next) => {
        builder.comment('The last vector is pulled back to fit, and the lanes that it repeats are left out.');
        const first = builder.let(counter.name, least(next, minus(end, lanes)));
        add(
          row.at(counter, first, lanes),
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
