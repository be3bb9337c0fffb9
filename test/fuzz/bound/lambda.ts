import { positionWithin } from '../../../src/backend-reference/borders.js';
import { bitcaster, caster } from '../../../src/backend-reference/casts.js';
import { ruleFor } from '../../../src/backend-reference/elementwise.js';
import { constantOf, type Operands } from '../../../src/backend-reference/lambda.js';
import { forEachCell } from '../../../src/backend-reference/layout.js';
import { broadcast, dense, readerOf, type Strided } from '../../../src/backend-reference/strided.js';
import { elementOf, isFloat } from '../../../src/core/dtype.js';
import { limitOf } from '../../../src/core/errors.js';
import { type Expr, loopParts } from '../../../src/core/expr.js';
import type { StepOf } from '../../../src/core/graph.js';
import { postOrder } from '../../../src/core/walk.js';
import { type Ball, radiusRuleFor, ulpsOf } from './elementwise.js';
import { UNKNOWN } from './formats.js';

export const isChecked = (expr: Expr): boolean => expr.kind === 'check' || (expr.kind === 'read' && !expr.border);

/** Whether an expression can give different results on two devices from the same operands, as a missed read does. */
export function mayDiffer(expr: Expr): boolean {
  if (expr.kind === 'apply') return ulpsOf(expr.op, expr.args[0].dtype) > 0;
  return isChecked(expr) || (expr.kind === 'bitcast' && isFloat(expr.args[0].dtype));
}

/**
 * The radii of a map's results, found by running its body on balls. `onDoubt` is called where an index or a condition
 * is unknown, as a device may then make other reads than the reference.
 */
export function mapRadii(
  { body, shape }: StepOf<'map'>,
  operands: Operands,
  radii: readonly Strided[],
  onDoubt: () => void,
): Strided[] {
  const balls = new Map(body.exprs.map((expr): [Expr, Ball] => [expr, { value: elementOf(expr.dtype, 0), radius: 0 }]));
  const ballOf = (expr: Expr): Ball => balls.get(expr) as Ball;
  // After a check that fails on every device, the element is poisoned wherever it goes on to read.
  let hasFailed = false;
  const doubt = (ball: Ball): void => {
    ball.radius = UNKNOWN;
    if (!hasFailed) onDoubt();
  };

  function block(roots: readonly Expr[], known: Set<Expr>): () => void {
    const needs = (expr: Expr) =>
      known.has(expr) ? [] : expr.kind === 'loop' ? loopParts(expr.args).initial : expr.args;
    const fresh = postOrder(roots, needs).filter((expr) => !known.has(expr));
    const instructions = fresh.flatMap((expr) => instructionFor(expr, known.add(expr)) ?? []);
    return () => {
      for (const instruction of instructions) instruction();
    };
  }

  function instructionFor(expr: Expr, known: Set<Expr>): (() => void) | undefined {
    const [out, args] = [ballOf(expr), expr.args.map(ballOf)];
    const [a, b = a, c = a] = args;
    switch (expr.kind) {
      case 'variable':
      case 'index':
        return undefined;
      case 'literal':
      case 'uniform':
        out.value = constantOf(expr, operands);
        return undefined;
      case 'stopGradient':
        return () => Object.assign(out, a);
      case 'select':
        return () => {
          ({ value: out.value, radius: out.radius } = a.value ? b : c);
          if (a.radius > 0) doubt(out);
        };
      case 'read':
        return read(expr, args, out);
      case 'check':
        return () => {
          const passes = Number(a.value) >= 0 && Number(a.value) <= limitOf(expr.check);
          [out.value, out.radius] = passes ? [a.value, 0] : [elementOf(expr.dtype, 0), UNKNOWN];
          if (a.radius > 0) doubt(out);
          else hasFailed ||= !passes;
        };
      case 'loop':
        return loop(expr, new Set(known), out);
      case 'result': {
        const state = ballOf(expr.args[0].args[expr.position]);
        return () => {
          out.value = state.value;
          out.radius = Math.max(state.radius, a.radius);
        };
      }
      default: {
        const from = expr.args[0].dtype;
        const convert = expr.kind === 'cast' ? caster : bitcaster;
        const rule = expr.kind === 'apply' ? ruleFor(expr.op, from) : convert(from, expr.dtype);
        const radiusOf = radiusRuleFor(expr);
        return () => {
          out.value = rule(a.value, b.value, c.value);
          out.radius = radiusOf(out.value, args);
        };
      }
    }
  }

  function read({ input, border }: Extract<Expr, { kind: 'read' }>, args: readonly Ball[], out: Ball): () => void {
    const [table, bound] = [operands.inputs[input], radii[input]];
    const [indices, fill, get] = [args.slice(0, table.shape.length), args[table.shape.length], readerOf(table)];
    return () => {
      const positions = indices.map(
        ({ value }, axis) => positionWithin(value, table.shape[axis], border) ?? Number.NaN,
      );
      const cellIn = ({ offset, strides }: Strided) =>
        positions.reduce((cell, at, axis) => cell + at * strides[axis], offset);
      const isInside = !Number.isNaN(cellIn(table));
      out.value = isInside ? get(cellIn(table)) : (fill ?? out).value;
      out.radius = isInside ? Number(bound.store.get(cellIn(bound))) : (fill?.radius ?? UNKNOWN);
      if (indices.some(({ radius }) => radius > 0)) doubt(out);
    };
  }

  function loop(expr: Expr, known: Set<Expr>, out: Ball): () => void {
    const parts = loopParts(expr.args);
    const [test, advance] = [block([parts.condition], known), block(parts.next, known)];
    const { state, initial, next, condition } = loopParts(expr.args.map(ballOf));
    const enter = (sources: readonly Ball[]): void => {
      for (const [nth, ball] of sources.map((source) => ({ ...source })).entries()) Object.assign(state[nth], ball);
    };
    return () => {
      out.radius = 0;
      enter(initial);
      for (test(); condition.value && condition.radius === 0; test()) {
        advance();
        enter(next);
      }
      if (condition.radius > 0) doubt(out);
    };
  }

  const run = block(body.results, new Set());
  const parameters = body.parameters.map((parameter, nth) => ({
    ball: ballOf(parameter),
    layouts: [broadcast(operands.inputs[nth], shape), broadcast(radii[nth], shape)],
    get: readerOf(operands.inputs[nth]),
  }));
  const indices = body.exprs.flatMap((expr) => (expr.kind === 'index' ? [expr] : []));
  const counters = indices.map(({ axis }) => ({ offset: 0, strides: shape.map((_, each) => Number(each === axis)) }));
  const [outputs, results] = [body.results.map(() => dense('f64', shape)), body.results.map(ballOf)];
  let target = 0;
  forEachCell(shape, [...parameters.flatMap(({ layouts }) => layouts), ...counters], (cells) => {
    parameters.forEach(({ ball, get }, nth) => {
      ball.value = get(cells[2 * nth]);
      ball.radius = Number(radii[nth].store.get(cells[2 * nth + 1]));
    });
    indices.forEach((index, nth) => {
      ballOf(index).value = elementOf(index.dtype, cells[2 * parameters.length + nth]);
    });
    hasFailed = false;
    run();
    for (let nth = 0; nth < results.length; nth++) outputs[nth].store.set(target, results[nth].radius);
    target++;
  });
  return outputs;
}
