import type { Device } from '../../core/device.js';
import type { DType } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { type Expr, uniformAt, variable } from '../../core/expr.js';
import { type Node, outputsOf } from '../../core/node.js';
import type { Shape } from '../../core/shape.js';
import { isError } from '../arguments/builtins.js';
import { broadcastShapes, checkedAxes, checkedAxis, checkIndexable, describe } from '../arguments/checks.js';
import { Handle } from '../arguments/handle.js';
import { reduceOptions, scanOptions } from '../arguments/options.js';
import type { Structure } from '../arguments/structure.js';
import { broadcastTo } from '../primitives/layout.js';
import type { Combination } from '../primitives/monoids.js';
import { reduced, scanned } from '../primitives/reductions.js';
import { combineByIndex } from '../primitives/scatters.js';
import { capturedBy, close } from './closure.js';
import { indicesOf } from './index-analysis.js';
import { exprOf, type ScalarFactory, ScalarHandle } from './operands.js';
import { inScope, invoke } from './scope.js';

/** A callback takes and gives single values or tuples, and its operation gives the same form. */
export type OneOrMany<T> = T | T[];

function listOf<T>(items: OneOrMany<T>): T[] {
  return Array.isArray(items) ? Array.from(items) : [items];
}

/** A callback's result. A JS value is refused where no dtype is expected: it most likely came from `===` on a scalar. */
export function returnedExpr(caller: string, result: unknown, dtype?: DType, place = ''): Expr {
  const isTraced = result instanceof ScalarHandle || result instanceof Handle;
  if (isTraced && dtype && result.dtype !== dtype) {
    throw new KenazError(
      'DTYPE',
      `${caller}: the callback gives ${result.dtype} where ${dtype} is needed${place}. Convert it with cast('${dtype}').`,
    );
  }
  if (isTraced || (dtype && (typeof result === 'number' || typeof result === 'bigint'))) {
    return exprOf(caller, result, dtype);
  }
  throw new KenazError(
    'TRACE',
    `${caller}: the callback returned ${describe(result)}${place}, not a scalar. Return what its arguments' methods give, ` +
      'with x.eq(y) for x === y, and k.f32(1) or its like for a constant.',
  );
}

/** A callback's result, which must be a value, or a tuple of values, like `pattern`. */
function returnedLike(caller: string, result: unknown, pattern: OneOrMany<{ dtype: DType }>): Expr[] {
  if (!Array.isArray(pattern)) return [returnedExpr(caller, result, pattern.dtype)];
  if (Array.isArray(result) && result.length === pattern.length) {
    return pattern.map(({ dtype }, position) => returnedExpr(caller, result[position], dtype));
  }
  throw new KenazError(
    'TRACE',
    `${caller}: the callback returned ${describe(result)}. Return a tuple of ${pattern.length}, like the one it is given.`,
  );
}

/** The leaves of what a loop's callback returned, which must be nested as its state is. */
export function returnedLeaves(caller: string, result: unknown, state: Structure): unknown[] {
  return state.leavesOf(
    result,
    ({ place, expected, found }) =>
      new KenazError(
        'TRACE',
        `${caller}: the callback returned ${found} for ${place}. Return ${expected}, like the one it is given.`,
      ),
  );
}

/** Explains the error of a callback that uses more parameters than it is given, as in JS's `map((x, i) => …)`. */
function explainingArity(caller: string, named: number, given: number, call: () => unknown): unknown {
  try {
    return call();
  } catch (cause) {
    if (named <= given || !(isError(cause) && cause.message.includes('undefined'))) throw cause;
    const remedy =
      caller === 'tabulate'
        ? 'It gets one index for each axis of the shape.'
        : 'It gets one element of each tensor, and no index: for that, use k.tabulate(t.shape, (i) => …) with t.at(i).';
    throw new KenazError(
      'TRACE',
      `${caller}: the callback takes ${named} arguments, and is given ${given}. ${remedy}`,
      { cause },
    );
  }
}

function mapping(
  scalarOf: ScalarFactory,
  caller: string,
  callback: unknown,
  { inputs, args, shape, device }: { inputs: readonly Node[]; args: readonly Expr[]; shape: Shape; device?: Device },
): OneOrMany<Node> {
  const named = typeof callback === 'function' ? callback.length : 0;
  const traced = inScope(caller, undefined, () => {
    const scalars = args.map((arg, nth) => scalarOf(arg, nth < named ? 'a bool argument' : undefined));
    const result = explainingArity(caller, named, scalars.length, () => invoke(caller, callback, scalars));
    return Array.isArray(result)
      ? Array.from(result, (item) => returnedExpr(caller, item))
      : returnedExpr(caller, result);
  });
  const parameters = args.filter((arg) => arg.kind === 'variable');
  const closure = close(caller, { parameters, results: listOf(traced) }, { inputs, uniforms: [] });
  const outputs = outputsOf({ kind: 'map', shape, ...closure }, device);
  return Array.isArray(traced) ? outputs : outputs[0];
}

function commonShape(caller: string, nodes: readonly Node[]): Shape {
  return broadcastShapes(
    caller,
    nodes.map((node) => node.shape),
  );
}

export function map(
  scalarOf: ScalarFactory,
  caller: string,
  inputs: readonly Node[],
  callback: unknown,
): OneOrMany<Node> {
  const args = inputs.map(({ dtype }) => variable(dtype));
  return mapping(scalarOf, caller, callback, { inputs, args, shape: commonShape(caller, inputs) });
}

export function tabulate(
  scalarOf: ScalarFactory,
  caller: string,
  shape: Shape,
  callback: unknown,
  device?: Device,
): OneOrMany<Node> {
  for (const size of shape) checkIndexable(caller, size);
  return mapping(scalarOf, caller, callback, {
    inputs: [],
    args: indicesOf(shape),
    shape,
    device,
  });
}

/** A tensor of rank 0 that holds a scalar's value. */
export function nodeOfScalar(caller: string, scalar: ScalarHandle): Node {
  const results = [inScope(caller, undefined, () => exprOf(caller, scalar))];
  const closure = close(caller, { parameters: [], results }, { inputs: [], uniforms: [] });
  return outputsOf({ kind: 'map', shape: [], ...closure })[0];
}

/** A user's operator with its neutral element, each over single values or over tuples. */
export interface Operator {
  readonly combine: unknown;
  readonly neutral: unknown;
  readonly scalarOf: ScalarFactory;
}

function neutralsOf(caller: string, neutral: unknown, pattern: OneOrMany<Node>): Combination['uniforms'] {
  const [given, operands] = [Array.isArray(pattern) ? listOf(neutral) : [neutral], listOf(pattern)];
  const refuse = (): never => {
    const remedy = Array.isArray(pattern) ? `a tuple of ${operands.length} constants` : 'a constant, such as 0 for add';
    throw new KenazError('VALUE', `${caller}: ${describe(neutral)} cannot be the neutral element. Give ${remedy}.`);
  };
  if (given.length !== operands.length || given.includes(undefined)) refuse();
  return operands.map(({ dtype }, position) => capturedBy(exprOf(caller, given[position], dtype)) ?? refuse());
}

/** Traces an operator over elements like those of `pattern`, for an operation that has these `inputs`. */
export function combinationOf(
  caller: string,
  { combine, neutral, scalarOf }: Operator,
  { pattern, inputs, commutative }: { pattern: OneOrMany<Node>; inputs: readonly Node[]; commutative: boolean },
): Combination {
  const uniforms = neutralsOf(caller, neutral, pattern);
  const dtypes = listOf(pattern).map(({ dtype }) => dtype);
  const sides = [dtypes.map(variable), dtypes.map(variable)];
  const results = inScope(caller, undefined, () => {
    const tuples = sides.map((side) => side.map((parameter) => scalarOf(parameter, 'a bool argument')));
    return returnedLike(caller, invoke(caller, combine, Array.isArray(pattern) ? tuples : tuples.flat()), pattern);
  });
  const { body, ...held } = close(caller, { parameters: sides.flat(), results }, { inputs, uniforms });
  return { monoid: { combine: body, neutral: dtypes.map(uniformAt), commutative }, ...held };
}

function combinationOver(
  caller: string,
  pattern: OneOrMany<Node>,
  operator: Operator,
  commutative = false,
): Combination {
  const shape = commonShape(caller, listOf(pattern));
  const inputs = listOf(pattern).map((operand) => broadcastTo(caller, operand, shape));
  return combinationOf(caller, operator, { pattern, inputs, commutative });
}

export function reduce(operands: OneOrMany<Node>, operator: Operator, options: unknown): Node[] {
  const { axis, keepDims, commutative } = reduceOptions('reduce', options);
  const combination = combinationOver('reduce', operands, operator, commutative);
  return reduced(combination, checkedAxes('reduce', axis, combination.inputs[0].shape), keepDims);
}

export function scan(operands: OneOrMany<Node>, operator: Operator, options: unknown): Node[] {
  const { axis = -1, ...direction } = scanOptions('scan', options);
  const combination = combinationOver('scan', operands, operator);
  return scanned(combination, checkedAxis('scan', axis, combination.inputs[0].shape.length), direction);
}

export function reduceByIndex(dest: Node, indices: readonly Node[], values: Node, operator: Operator): Node {
  return combineByIndex(dest, indices, values, (inputs) =>
    combinationOf('reduceByIndex', operator, { pattern: dest, inputs, commutative: true }),
  );
}
