import { KenazError } from '../../core/errors.js';
import { type Expr, indexAlong, indexDTypeFor, literal } from '../../core/expr.js';
import type { Node } from '../../core/node.js';
import { formatShape, type Shape } from '../../core/shape.js';
import { broadcastShapes, checkCountable, checkedAxis, checkIndices } from '../arguments/checks.js';
import { borderOptions } from '../arguments/options.js';
import { type Outside, outsideFor, readOf } from './borders.js';
import { ones, reshaped } from './layout.js';
import { sharedMap } from './maps.js';

/** Where a gather gets its index along one axis of the source: from the data, from an axis of the result, or 0. */
type IndexSource = 'data' | number | 'zero';

/** Reads `source` at each position of `shape`, to which `indices` broadcasts. */
function gather(
  caller: string,
  source: Node,
  indices: Node,
  { shape, coordinates, outside }: { shape: Shape; coordinates: readonly IndexSource[]; outside: Outside },
): Node {
  checkIndices(caller, indices.dtype);
  checkCountable(caller, shape);
  const counter = indexDTypeFor(Math.max(0, ...shape));
  const build = (index: Expr, ...fill: Expr[]): Expr => {
    const at = coordinates.map((from) =>
      from === 'data' ? index : from === 'zero' ? literal('i32', 0) : indexAlong(from, counter),
    );
    return readOf(caller, source, 1, outside.border, [...at, ...fill]);
  };
  const name = `${caller} ${coordinates} ${outside.border} ${counter}`;
  return sharedMap(name, outside.fill ? [indices, outside.fill] : [indices], build, { shape, tables: [source] });
}

export function take(node: Node, indices: Node, which: unknown, options: unknown): Node {
  const axis = checkedAxis('take', which, node.shape.length);
  const trailing = ones(node.shape.length - axis - 1);
  return gather('take', node, reshaped(indices, [...indices.shape, ...trailing]), {
    shape: node.shape.toSpliced(axis, 1, ...indices.shape),
    coordinates: node.shape.map((_, own) =>
      own === axis ? 'data' : own < axis ? own : own + indices.shape.length - 1,
    ),
    outside: outsideFor('take', node, borderOptions('take', options)),
  });
}

export function takeAlong(node: Node, indices: Node, which: unknown, options: unknown): Node {
  const axis = checkedAxis('takeAlong', which, node.shape.length);
  if (indices.shape.length !== node.shape.length) {
    throw new KenazError(
      'SHAPE',
      `takeAlong: indices of shape ${formatShape(indices.shape)} lack the rank of shape ${formatShape(node.shape)}. ` +
        'Use keepDims or expandDims to give them that rank.',
    );
  }
  return gather('takeAlong', node, indices, {
    shape: broadcastShapes('takeAlong', [node.shape.with(axis, 1), indices.shape]),
    coordinates: node.shape.map((size, own) => (own === axis ? 'data' : size === 1 ? 'zero' : own)),
    outside: outsideFor('takeAlong', node, borderOptions('takeAlong', options)),
  });
}
