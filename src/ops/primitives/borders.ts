import { type DType, elementOf } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import type { Border, Expr } from '../../core/expr.js';
import { type Node, outputsOf } from '../../core/node.js';
import { formatShape, sameShape, sizeOf } from '../../core/shape.js';
import { checkCountable, checkedSize, describe } from '../arguments/checks.js';
import { toElement, type Uniform } from '../arguments/elements.js';
import { borderOptions } from '../arguments/options.js';

/** What lies outside a tensor. With no border, a read there is an error. Only a constant border has a fill. */
export interface Outside {
  readonly border: Border | undefined;
  readonly fill?: Uniform;
}

export interface ParsedBorder {
  readonly border?: Border;
  readonly value?: unknown;
}

function outsideOf(caller: string, dtype: DType, { border, value }: ParsedBorder): Outside {
  if (value === undefined && border !== 'constant') return { border };
  if (border === undefined || border === 'constant') {
    const fill = value === undefined ? elementOf(dtype, 0) : toElement(caller, dtype, value);
    return { border: 'constant', fill: { dtype, value: fill } };
  }
  throw new KenazError(
    'VALUE',
    `${caller}: border '${border}' takes no value, but ${describe(value)} was given. Drop it, or use 'constant'.`,
  );
}

/** What reads outside `node` give. An empty tensor has nothing to repeat, so its reads stay checked. */
export function outsideFor(caller: string, node: Node, options: ParsedBorder): Outside {
  const outside = outsideOf(caller, node.dtype, options);
  return outside.fill || sizeOf(node.shape) > 0 ? outside : { border: undefined };
}

/** An element of `node`, which is its operation's input number `input`. `args` is the indices and then any fill. */
export function readOf(
  caller: string,
  node: Node,
  input: number,
  border: Border | undefined,
  args: Expr[],
  stride?: number,
): Expr {
  return { kind: 'read', dtype: node.dtype, args, input, border, caller, stride };
}

export type Widths = readonly (readonly [before: number, after: number])[];

export function padded(caller: string, node: Node, widths: Widths, options: ParsedBorder): Node {
  const { border = 'constant', fill } = outsideOf(caller, node.dtype, {
    border: options.border ?? 'constant',
    value: options.value,
  });
  const shape = node.shape.map((size, axis) => widths[axis][0] + size + widths[axis][1]);
  if (sameShape(shape, node.shape)) return node;
  checkCountable(caller, shape);
  if (!fill && node.shape.some((size, axis) => size === 0 && shape[axis] > 0)) {
    throw new KenazError(
      'SHAPE',
      `${caller}: border '${border}' has nothing to repeat along an empty axis of shape ${formatShape(node.shape)}. ` +
        "Use 'constant'.",
    );
  }
  const before = widths.map(([width]) => width);
  return outputsOf({ kind: 'pad', inputs: [node], uniforms: fill ? [fill.value] : [], shape, before, border })[0];
}

export function pad(node: Node, widths: unknown, options: unknown): Node {
  const pairs: unknown[] = Array.isArray(widths) ? Array.from(widths) : [undefined];
  const isPair = (pair: unknown): pair is unknown[] => Array.isArray(pair) && pair.length === 2;
  if (pairs.length !== node.shape.length || !pairs.every(isPair)) {
    throw new KenazError(
      'SHAPE',
      `pad: widths ${describe(widths)} do not suit shape ${formatShape(node.shape)}. ` +
        'Give one [before, after] for each axis.',
    );
  }
  const checked: Widths = pairs.map(([before, after]) => [checkedSize('pad', before), checkedSize('pad', after)]);
  return padded('pad', node, checked, borderOptions('pad', options));
}
