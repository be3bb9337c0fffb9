// `grad`, `vjp`, `jvp` and `jacobian`. Each traces its function, has the graph differentiated, and calls the result.
import { type Element, type FloatDType, isFloat } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { apply, cast, indexAlong, indexDTypeFor } from '../../core/expr.js';
import type { Graph } from '../../core/graph.js';
import { LruCache } from '../../core/lru-cache.js';
import { type Node, outputsOf } from '../../core/node.js';
import { formatShape, type Shape, sizeOf } from '../../core/shape.js';
import { call, type Traced, trace } from '../../core/trace.js';
import { forwardMode, reverseMode } from '../../passes/derivatives/differentiate.js';
import { NotDifferentiable } from '../../passes/derivatives/refusals.js';
import { retain, settings } from '../../runtime/index.js';
import { checkCountable, describe } from '../arguments/checks.js';
import { nodeOf } from '../arguments/handle.js';
import { reshaped, transpose } from '../primitives/layout.js';
import { castTo, constant, sharedMap } from '../primitives/maps.js';
import { type Tensor, tensorOf } from '../tensor/tensor.js';
import type { CheckStep } from '../tensor/tree-types.js';
import { placementOf, runBody, TensorTree } from './bodies.js';
import type { CheckFloats, CheckLoss, Jacobian } from './derivative-types.js';

const MODES = { forward: forwardMode, reverse: reverseMode };

/** How many differentiated graphs are remembered. */
const MAX_DERIVATIVES = 64;

/** A loop keeps every step on a tape if that takes at most these bytes, and this share of `memoryLimit`. */
const WHOLE_TAPE = { bytes: 2 ** 28, share: 1 / 4 };

/** A differentiated graph, with the uniforms that it was made for: the counts of its loops. */
interface Derivative {
  readonly graph: Graph;
  readonly assumed: ReadonlyMap<number, Element>;
}

const derivatives = new LruCache<string, Derivative>(MAX_DERIVATIVES);

export function checkFunction(caller: string, fn: unknown, example = '(x) => x.square().sum()'): void {
  if (typeof fn !== 'function')
    throw new KenazError('VALUE', `${caller}: ${describe(fn)} is not a function. Give one, as in ${example}.`);
}

function argumentOf(caller: string, x: unknown): TensorTree {
  const tree = new TensorTree(caller, 'x', x);
  if (tree.nodes.length === 0) throw new KenazError('VALUE', `${caller}: x is empty. Give it a tensor.`);
  const odd = tree.nodes.findIndex(({ dtype }) => !isFloat(dtype));
  if (odd < 0) return tree;
  throw new KenazError(
    'DTYPE',
    `${caller}: ${tree.places[odd]} is ${tree.nodes[odd].dtype}, and only floats have derivatives. Convert it with ` +
      "cast('f32'), or keep it out of x: close over it, or give it to grad as a later argument.",
  );
}

/** A function that has been traced at `x`. */
class Linearisation {
  readonly x: TensorTree;
  readonly y: TensorTree;
  readonly #caller: string;
  readonly #traced: Traced;

  constructor(caller: string, fn: unknown, x: unknown, rest: readonly unknown[] = []) {
    this.#caller = caller;
    this.x = argumentOf(caller, x);
    let y!: TensorTree;
    this.#traced = trace(caller, this.x.nodes, (nodes) => {
      y = resultOf(caller, runBody(caller, fn, [this.x.holding(nodes), ...rest]));
      return y.nodes;
    });
    this.y = y;
  }

  /** The function's results, with no derivative. */
  value(): Node[] {
    return call(this.#traced, this.x.nodes);
  }

  /** Keeps what the function took, which may be disposed before a pullback is called. */
  retain(): void {
    for (const node of [...this.x.nodes, ...this.#traced.captured]) retain(node);
  }

  graphFor(mode: keyof typeof MODES): Graph {
    const { graph, uniforms } = this.#traced;
    const tapeBytes = Math.min(WHOLE_TAPE.bytes, WHOLE_TAPE.share * settings().memoryLimit);
    const key = `${mode} ${this.x.nodes.length} ${tapeBytes} ${graph.key}`;
    const known = derivatives.get(key);
    if (known && [...known.assumed].every(([slot, value]) => uniforms[slot] === value)) return known.graph;
    const assumed = new Map<number, Element>();
    const uniformAt = (slot: number): Element => assumed.set(slot, uniforms[slot]).get(slot) as Element;
    try {
      const made = MODES[mode](graph, { by: [...this.x.nodes.keys()], uniformAt, tapeBytes });
      derivatives.set(key, { graph: made, assumed });
      return made;
    } catch (cause) {
      throw cause instanceof NotDifferentiable ? new KenazError('TRACE', `${this.#caller}: ${cause.message}`) : cause;
    }
  }

  /** The function's results, and then their tangents for those of `x`, or the cotangents of `x` for theirs. */
  apply(mode: keyof typeof MODES, seeds: readonly Node[]): [Node[], Node[]] {
    const { captured, uniforms } = this.#traced;
    const inputs = [...this.x.nodes, ...captured, ...seeds];
    const outputs = outputsOf(
      { kind: 'call', graph: this.graphFor(mode), inputs, uniforms },
      placementOf(this.#traced),
    );
    return [outputs.slice(0, this.y.nodes.length), outputs.slice(this.y.nodes.length)];
  }
}

/** A JS number would pass for a constant, whose derivative is 0. More likely it came from reading a tensor. */
function resultOf(caller: string, returned: unknown): TensorTree {
  const tree = new TensorTree(caller, 'result', returned);
  const odd = tree.leaves.findIndex((leaf) => typeof leaf !== 'object');
  if (odd < 0) return tree;
  throw new KenazError(
    'TRACE',
    `${caller}: the function returned ${describe(tree.leaves[odd])} for its ${tree.places[odd]}, not a tensor. ` +
      "Return what its argument's methods give, and k.tensor(value) for a constant.",
  );
}

/** The one float tensor that a function gave. */
function soleResult(caller: string, { y }: Linearisation, remedy: string): Node {
  if (y.places.join() !== 'result')
    throw new KenazError('VALUE', `${caller}: the function must return one tensor. ${remedy}`);
  const [node] = y.nodes;
  if (isFloat(node.dtype)) return node;
  throw new KenazError(
    'DTYPE',
    `${caller}: the function gives ${node.dtype}, and only floats have derivatives. Compute its result in a float dtype.`,
  );
}

function valueAndGradient(
  caller: string,
  fn: unknown,
  x: unknown,
  rest: readonly unknown[],
): { value: Node; gradient: unknown } {
  const traced = new Linearisation(caller, fn, x, rest);
  const { dtype, shape } = soleResult(caller, traced, 'Add the parts up, or use k.vjp for a tree.');
  if (shape.length > 0) {
    throw new KenazError(
      'SHAPE',
      `${caller}: the function gives shape ${formatShape(shape)}, not rank 0. Reduce it with sum or mean, or use k.jacobian or k.vjp.`,
    );
  }
  const [[value], gradient] = traced.apply('reverse', [constant([], dtype, 1)]);
  return { value, gradient: traced.x.holding(gradient) };
}

/**
 * The gradient of `fn`, which gives a float of rank 0, with respect to its first argument: a tensor, or arrays and plain
 * objects of them. Further arguments are passed on. `fn` is called once for each call, to trace it.
 */
export function grad<X = Tensor<FloatDType>, Rest extends unknown[] = [], Y extends Tensor = Tensor>(
  fn: (x: X, ...rest: Rest) => Y & CheckLoss<Y>,
): <Given extends X>(x: Given & CheckFloats<Given>, ...rest: Rest) => Given;
export function grad(fn: unknown): (x: unknown, ...rest: unknown[]) => unknown {
  checkFunction('grad', fn);
  return (x, ...rest) => valueAndGradient('grad', fn, x, rest).gradient;
}

/** As `grad`, but gives `[value, gradient]`, which share their work. */
export function valueAndGrad<X = Tensor<FloatDType>, Rest extends unknown[] = [], Y extends Tensor = Tensor>(
  fn: (x: X, ...rest: Rest) => Y & CheckLoss<Y>,
): <Given extends X>(x: Given & CheckFloats<Given>, ...rest: Rest) => [value: Y, gradient: Given];
export function valueAndGrad(fn: unknown): (x: unknown, ...rest: unknown[]) => [unknown, unknown] {
  checkFunction('valueAndGrad', fn);
  return (x, ...rest) => {
    const { value, gradient } = valueAndGradient('valueAndGrad', fn, x, rest);
    return [tensorOf(value), gradient];
  };
}

/** Reverse mode: `fn(x)`, and a function that takes a cotangent like that to one like `x`. */
export function vjp<X, Y>(
  fn: (x: X) => Y,
  x: X & CheckFloats<X>,
): [y: Y, pullback: <Given>(dy: Given & CheckStep<Y, Given>) => X];
export function vjp(fn: unknown, x: unknown): [unknown, (dy: unknown) => unknown] {
  checkFunction('vjp', fn);
  const traced = new Linearisation('vjp', fn, x);
  // What cannot be differentiated is refused now, and not when the pullback is called.
  traced.graphFor('reverse');
  traced.retain();
  const pullback = (dy: unknown): unknown =>
    traced.x.holding(traced.apply('reverse', traced.y.nodesMatching('dy', dy))[1]);
  return [traced.y.holding(traced.value()), pullback];
}

/** Forward mode: `fn(x)`, and how fast it changes as `x` moves along `dx`. */
export function jvp<X, Y, Given>(
  fn: (x: X) => Y,
  x: X & CheckFloats<X>,
  dx: Given & CheckStep<X, Given>,
): [y: Y, dy: Y];
export function jvp(fn: unknown, x: unknown, dx: unknown): [unknown, unknown] {
  checkFunction('jvp', fn);
  const traced = new Linearisation('jvp', fn, x);
  const [y, dy] = traced.apply('forward', traced.x.nodesMatching('dx', dx));
  return [traced.y.holding(y), traced.y.holding(dy)];
}

/** The derivative along each unit vector of the type `seed`, as the rows of a matrix. */
function alongEachUnit(traced: Linearisation, mode: keyof typeof MODES, seed: Node): Node {
  const { dtype, shape, device } = seed;
  const size = sizeOf(shape);
  const counter = indexDTypeFor(size);
  const isDiagonal = () => cast(apply('eq', indexAlong(0, counter), indexAlong(1, counter)), dtype);
  const units = reshaped(sharedMap(`${dtype} units by ${counter}`, [], isDiagonal, { shape: [size, size], device }), [
    size,
    ...shape,
  ]);
  const { graph, captured, uniforms } = trace('jacobian', [seed], (unit) => traced.apply(mode, unit)[1]);
  const inputs = [units, ...captured];
  const [rows] = outputsOf({ kind: 'vmap', graph, size, mapped: inputs.map((_, nth) => nth === 0), inputs, uniforms });
  return reshaped(rows, [size, sizeOf(rows.shape.slice(1))]);
}

function canUse(traced: Linearisation, mode: keyof typeof MODES): boolean {
  try {
    return !!traced.graphFor(mode);
  } catch (error) {
    if (error instanceof KenazError) return false;
    throw error;
  }
}

/**
 * The derivative of each element of `fn`'s result by each element of its first argument: a tensor with the shape of the
 * result and then that of the argument, and the argument's dtype. It uses the mode that takes fewer passes.
 */
export function jacobian<X extends Tensor = Tensor<FloatDType>, Rest extends unknown[] = [], Y extends Tensor = Tensor>(
  fn: (x: X, ...rest: Rest) => Y,
): <Given extends X>(
  x: Given & CheckFloats<Given>,
  ...rest: Rest
) => Tensor<Given['dtype'], Jacobian<Y['shape'], Given['shape']>>;
export function jacobian(fn: unknown): (x: unknown, ...rest: unknown[]) => unknown {
  checkFunction('jacobian', fn, '(x) => x.sin()');
  return (given, ...rest) => {
    const x = nodeOf(given, 'jacobian');
    const traced = new Linearisation('jacobian', fn, given, rest);
    const y = soleResult('jacobian', traced, 'Join the parts with k.concat or k.stack.');
    const shape: Shape = [...y.shape, ...x.shape];
    checkCountable('jacobian', shape);
    const goesForward = sizeOf(x.shape) < sizeOf(y.shape) ? canUse(traced, 'forward') : !canUse(traced, 'reverse');
    const matrix = goesForward ? transpose(alongEachUnit(traced, 'forward', x)) : alongEachUnit(traced, 'reverse', y);
    return tensorOf(castTo(reshaped(matrix, shape), x.dtype));
  };
}
