import { type Node, outputsOf } from '../../core/node.js';
import { checkedAxis, checkIndexable } from '../arguments/checks.js';
import { sortOptions } from '../arguments/options.js';
import { moveAxis } from './layout.js';

export function sort(caller: 'sort' | 'argsort', node: Node, which: unknown, options: unknown): Node {
  const last = node.shape.length - 1;
  const axis = checkedAxis(caller, which, node.shape.length);
  const { descending = false } = sortOptions(caller, options);
  checkIndexable(caller, node.shape[axis]);
  const rows = moveAxis(node, axis, last);
  const gives = caller === 'sort' ? 'values' : 'positions';
  const [sorted] = outputsOf({ kind: 'sort', inputs: [rows], uniforms: [], shape: rows.shape, descending, gives });
  return moveAxis(sorted, last, axis);
}
