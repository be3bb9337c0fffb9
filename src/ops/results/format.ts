import { type DType, isFloat } from '../../core/dtype.js';
import type { Node } from '../../core/node.js';
import { sizeOf } from '../../core/shape.js';
import { along, type ViewAxis } from '../../core/views.js';
import { getElement, type Primitive } from '../arguments/elements.js';
import type { HostArray } from '../arguments/nested.js';
import { reshaped, view } from '../primitives/layout.js';

/** A tensor with more elements than this shows only the ends of its long axes. */
const MAX_WHOLE = 1000;
const EDGE = 3;
const LINE_WIDTH = 80;
const DIGITS: Partial<Record<DType, number>> = { f16: 4, f32: 6, f64: 10 };

/** Which axes of a node are shown with a gap. */
function gapsOf({ shape }: Node): boolean[] {
  return shape.map((size) => sizeOf(shape) > MAX_WHOLE && size > 2 * EDGE);
}

/** Just the elements that are shown, so that printing never brings a large tensor to the host. */
function excerptOf(node: Node, gaps: readonly boolean[]): Node {
  const axes = node.shape.flatMap((size, axis): ViewAxis[] =>
    gaps[axis] ? [along(axis, 2, size - EDGE), along(axis, EDGE)] : [along(axis, size)],
  );
  return reshaped(
    view(node, axes),
    node.shape.map((size, axis) => (gaps[axis] ? 2 * EDGE : size)),
  );
}

function formatElement(dtype: DType, value: Primitive): string {
  if (!isFloat(dtype)) return String(value);
  if (Object.is(value, -0)) return '-0';
  const number = Number(value);
  if (Number.isInteger(number) && Math.abs(number) < 1e9) return String(number);
  const rounded = Number(number.toPrecision(DIGITS[dtype]));
  return Math.abs(rounded) >= 1e9 ? rounded.toExponential() : String(rounded);
}

function wrap(cells: readonly string[], indent: string, width: number): string {
  const perLine = Math.max(2 * EDGE + 1, Math.floor((LINE_WIDTH - indent.length) / (width + 2)));
  return cells.map((cell, nth) => (nth === 0 ? '' : nth % perLine ? ', ' : `,\n${indent}`) + cell).join('');
}

/** A node's elements as NumPy lays them out. `read` brings a node to the host. */
export function formatElements(node: Node, read: (excerpt: Node) => HostArray): string {
  if (sizeOf(node.shape) === 0) return '[]';
  const gaps = gapsOf(node);
  const { dtype, shape, elements } = read(excerptOf(node, gaps));
  const texts = Array.from({ length: sizeOf(shape) }, (_, nth) =>
    formatElement(dtype, getElement(dtype, elements, nth)),
  );
  const width = texts.reduce((widest, text) => Math.max(widest, text.length), 0);
  let position = 0;
  const render = (axis: number): string => {
    if (axis === shape.length) return texts[position++].padStart(width);
    const items = Array.from({ length: shape[axis] }, () => render(axis + 1));
    if (gaps[axis]) items.splice(EDGE, 0, '...');
    const indent = ' '.repeat(axis + 1);
    const breaks = '\n'.repeat(shape.length - axis - 1);
    return `[${breaks ? items.join(`,${breaks}${indent}`) : wrap(items, indent, width)}]`;
  };
  return render(0);
}
