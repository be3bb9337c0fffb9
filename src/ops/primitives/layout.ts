import { KenazError } from '../../core/errors.js';
import { type Node, outputsOf } from '../../core/node.js';
import type { ViewOp } from '../../core/primitives.js';
import { formatShape, type Shape, sameShape, sizeOf } from '../../core/shape.js';
import {
  along,
  broadcastAxes,
  isIdentity,
  type ViewAxis,
  viewAlong,
  viewOfView,
  withAxisMoved,
} from '../../core/views.js';
import {
  checkCountable,
  checkedAxes,
  checkedAxis,
  checkedShape,
  checkSameDType,
  describe,
} from '../arguments/checks.js';
import { windowOptions } from '../arguments/options.js';

function applyView(operation: ViewOp, node: Node): Node {
  if (isIdentity(operation, node.shape)) return node;
  const { source } = node;
  // A loop of views stays two deep, since a view of a large broadcast could never be stored to cut it short.
  const isThird = source.kind === 'view' && source.inputs[0].source.kind === 'view' && sizeOf(operation.shape) > 0;
  if (isThird) return applyView(viewOfView(operation, source), source.inputs[0]);
  const { shape, origin, steps } = operation;
  return outputsOf({ kind: 'view', inputs: [node], uniforms: [], shape, origin, steps })[0];
}

export function view(node: Node, axes: readonly ViewAxis[], origin?: Shape): Node {
  return applyView(viewAlong(node.shape, axes, origin), node);
}

/** `count` cells of one axis, `by` apart from `start` on, which are in range. The other axes stay whole. */
export function stretchOf(node: Node, axis: number, start: number, count: number, by = 1): Node {
  const axes = node.shape.map((size, own) => (own === axis ? along(own, count, count > 1 ? by : 1) : along(own, size)));
  const origin = node.shape.map((_, own) => (own === axis ? start : 0));
  return view(node, axes, origin);
}

/** `shape` has the node's size. */
export function reshaped(node: Node, shape: Shape): Node {
  return sameShape(node.shape, shape) ? node : outputsOf({ kind: 'reshape', inputs: [node], uniforms: [], shape })[0];
}

export function flattened(node: Node): Node {
  return reshaped(node, [sizeOf(node.shape)]);
}

export function ones(count: number): number[] {
  return new Array(count).fill(1);
}

export function reshape(node: Node, wanted: unknown): Node {
  const size = sizeOf(node.shape);
  const free = Array.isArray(wanted) ? wanted.indexOf(-1) : -1;
  const refuse = (remedy: string): KenazError =>
    new KenazError(
      'SHAPE',
      `reshape: shape ${formatShape(node.shape)} has ${size} elements, and cannot become ${describe(wanted)}. ${remedy}`,
    );
  if (Array.isArray(wanted) && wanted.lastIndexOf(-1) !== free) throw refuse('Give at most one -1.');
  const shape = checkedShape('reshape', Array.isArray(wanted) && free >= 0 ? wanted.with(free, 1) : wanted);
  if (free >= 0) shape[free] = Math.floor(size / sizeOf(shape));
  if (sizeOf(shape) !== size) throw refuse('Give sizes whose product is that count.');
  return reshaped(node, shape);
}

export function transpose(node: Node, order?: unknown): Node {
  const { shape } = node;
  const axes = checkedAxes('transpose', order, shape);
  if (order === undefined || order === null) axes.reverse();
  if (axes.length !== shape.length) {
    throw new KenazError(
      'SHAPE',
      `transpose: ${describe(order)} does not order the axes of shape ${formatShape(shape)}. ` +
        'Give a list that names each once.',
    );
  }
  return view(
    node,
    axes.map((axis) => along(axis, shape[axis])),
  );
}

/** Moves one axis, keeping the order of the others. */
export function moveAxis(node: Node, from: number, to: number): Node {
  return view(node, withAxisMoved(node.shape, from, to));
}

export function broadcastTo(caller: string, node: Node, shape: Shape): Node {
  const added = shape.length - node.shape.length;
  if (added < 0 || node.shape.some((size, axis) => size !== 1 && size !== shape[added + axis])) {
    throw new KenazError(
      'SHAPE',
      `${caller}: shape ${formatShape(node.shape)} does not broadcast to ${formatShape(shape)}. ` +
        'Counting from the last axis, each size must be the same or 1.',
    );
  }
  return view(node, broadcastAxes(node.shape, shape));
}

export function squeeze(node: Node, which: unknown): Node {
  const { shape } = node;
  const named = checkedAxes('squeeze', which, shape);
  const longer = named.find((axis) => shape[axis] !== 1);
  if (which !== undefined && which !== null && longer !== undefined) {
    throw new KenazError(
      'SHAPE',
      `squeeze: axis ${longer} of shape ${formatShape(shape)} does not have size 1. Use slice to pick one index.`,
    );
  }
  return reshaped(
    node,
    shape.filter((size, axis) => size !== 1 || !named.includes(axis)),
  );
}

export function expandDims(caller: string, node: Node, axis: unknown): Node {
  return reshaped(node, node.shape.toSpliced(checkedAxis(caller, axis, node.shape.length + 1), 0, 1));
}

export function flip(node: Node, which: unknown): Node {
  const axes = checkedAxes('flip', which, node.shape).filter((axis) => node.shape[axis] > 1);
  return view(
    node,
    node.shape.map((size, axis) => along(axis, size, axes.includes(axis) ? -1 : 1)),
    node.shape.map((size, axis) => (axes.includes(axis) ? size - 1 : 0)),
  );
}

export interface Window {
  readonly size: number;
  readonly stride: number;
  readonly dilation: number;
}

/** How many cells a window reaches across. */
export function spanOf({ size, dilation }: Window): number {
  return (size - 1) * dilation + 1;
}

/** The two view axes of a window that slides along `axis`: over its places, and over its cells. */
export function slide(caller: string, shape: Shape, axis: number, window: Window): [ViewAxis, ViewAxis] {
  const room = shape[axis] - spanOf(window);
  if (window.size === 0 || room < 0) {
    throw new KenazError(
      'SHAPE',
      `${caller}: a window of ${window.size} cells with dilation ${window.dilation} does not fit an axis of size ` +
        `${shape[axis]}. Pad the input, or use a smaller window that is not empty.`,
    );
  }
  return [along(axis, Math.floor(room / window.stride) + 1, window.stride), along(axis, window.size, window.dilation)];
}

export function windows(node: Node, size: unknown, options: unknown): Node {
  const sizes = checkedShape('windows', size);
  const { stride = 1, dilation = 1 } = windowOptions('windows', options);
  const [strides, dilations] = [stride, dilation].map((each) => (Array.isArray(each) ? each : sizes.map(() => each)));
  const first = node.shape.length - sizes.length;
  if (first < 0 || strides.length !== sizes.length || dilations.length !== sizes.length) {
    throw new KenazError(
      'SHAPE',
      `windows: size ${formatShape(sizes)}, stride ${describe(stride)} and dilation ${describe(dilation)} do not suit ` +
        `shape ${formatShape(node.shape)}. Give lists of one length, no longer than the rank.`,
    );
  }
  const slides = sizes.map((size, nth) =>
    slide('windows', node.shape, first + nth, { size, stride: strides[nth], dilation: dilations[nth] }),
  );
  const result = view(node, [
    ...node.shape.slice(0, first).map((size, axis) => along(axis, size)),
    ...slides.map(([places]) => places),
    ...slides.map(([, cells]) => cells),
  ]);
  checkCountable('windows', result.shape);
  return result;
}

/** `parts` has at least one node. */
export function concat(caller: string, parts: readonly Node[], which: unknown): Node {
  const [first] = parts;
  const axis = checkedAxis(caller, which, first.shape.length);
  let total = 0;
  for (const { dtype, shape } of parts) {
    checkSameDType(caller, first.dtype, dtype);
    if (shape.length !== first.shape.length || !sameShape(shape.with(axis, first.shape[axis]), first.shape)) {
      throw new KenazError(
        'SHAPE',
        `${caller}: shapes ${formatShape(first.shape)} and ${formatShape(shape)} do not join along axis ${axis}. ` +
          'The other axes must have equal sizes.',
      );
    }
    total += shape[axis];
  }
  const inputs = parts.filter(({ shape }) => shape[axis] > 0);
  if (inputs.length <= 1) return inputs[0] ?? first;
  const shape = first.shape.with(axis, total);
  checkCountable(caller, shape);
  return outputsOf({ kind: 'concat', inputs, uniforms: [], shape, axis })[0];
}

/** Forces a node into memory as it is, by way of a concatenation, which is never fused into its readers. */
export function materialised(node: Node): Node {
  return outputsOf({ kind: 'concat', inputs: [node], uniforms: [], shape: node.shape, axis: 0 })[0];
}

/** `parts` has at least one node. */
export function stack(parts: readonly Node[], axis: unknown): Node {
  const odd = parts.find(({ shape }) => !sameShape(shape, parts[0].shape));
  if (odd) {
    throw new KenazError(
      'SHAPE',
      `stack: shapes ${formatShape(parts[0].shape)} and ${formatShape(odd.shape)} differ. ` +
        'Give tensors of one shape, or use concat.',
    );
  }
  return concat(
    'stack',
    parts.map((part) => expandDims('stack', part, axis)),
    axis,
  );
}
