/*
 * The transpose of a read at any index is a write that adds: a gather becomes a scatter. Whole rows stay rows.
 *
 *   y[n, d] = table[ids[n], d]    gives    table'[ids[n], :] += y'[n, :]
 */
import type { Border, Expr } from '../../core/expr.js';
import type { UniformRange, ValueId } from '../../core/graph.js';
import { type GraphBuilder, NO_UNIFORMS } from '../../core/graph-builder.js';
import { withRank } from '../../core/shape.js';
import { positions } from '../builders.js';
import { reduceTo } from './arrays.js';
import type { Cotangent } from './cotangent.js';
import { addFormulas, exprsUnder, readAt, sourceOf } from './formulas.js';

/** The axes of a map along which some formulas may change. */
function axesSeenBy(builder: GraphBuilder, formulas: readonly Expr[], rank: number): Set<number> {
  return new Set(
    exprsUnder(formulas).flatMap((expr) => {
      if (expr.kind === 'index') return expr.axis;
      const source = expr.kind === 'variable' ? sourceOf(expr) : undefined;
      return source === undefined
        ? []
        : withRank(builder.shapeOf(source), rank).flatMap((size, axis) => (size > 1 ? axis : []));
    }),
  );
}

/** Adds each element of `values` to the cell that was read for it, at `indices` and with `border`. */
export function addThroughRead(
  table: Cotangent,
  indices: readonly Expr[],
  border: Border,
  values: ValueId,
  range: UniformRange = NO_UNIFORMS,
): void {
  const { builder, type } = table;
  const shape = builder.shapeOf(values);
  // The table's last axes are rows if the map's last axes walk along them, and nothing else depends on those.
  const isRow = (back: number): boolean => {
    const [index, axis] = [indices[indices.length - back], shape.length - back];
    const isWalked = index.kind === 'index' && index.axis === axis && shape[axis] === type.shape.at(-back);
    return isWalked && !axesSeenBy(builder, indices.slice(0, -back), shape.length).has(axis);
  };
  let rowRank = 0;
  while (rowRank + 1 < indices.length && isRow(rowRank + 1)) rowRank++;

  const leading = indices.slice(0, indices.length - rowRank);
  const seen = axesSeenBy(builder, leading, shape.length);
  const spanned = shape.map((size, axis) => (seen.has(axis) ? size : 1));
  const [places, row] = [spanned.slice(0, shape.length - rowRank), shape.slice(shape.length - rowRank)];
  // A read of the positions themselves applies the border, and fuses into arithmetic. A scatter drops what is outside.
  const cells = leading.map((index, axis) =>
    border === 'constant' ? index : readAt(builder, positions(builder, [type.shape[axis]], 0), [index], border),
  );
  table.addAt(
    addFormulas(builder, spanned, cells, range).map((each) => builder.reshape(each, places)),
    reduceTo(builder, values, [...places, ...row]),
  );
}
