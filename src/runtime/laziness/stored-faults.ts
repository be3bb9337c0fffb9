/*
 * Lets a poisoned state be stored. Its node is rewritten to an equal one, which is made from three sound arrays.
 *
 *   y = f(x)    becomes    value, check, integer = inspect(f(x))
 *                          y = value, poisoned wherever check says so
 */
import { type Pending, pendingUnder } from '../../core/capture.js';
import type { DType } from '../../core/dtype.js';
import { keyOfCheck, type TypedCheck, typedCheck } from '../../core/errors.js';
import {
  apply,
  cast,
  checked,
  checkOfRead,
  type Expr,
  type Lambda,
  lambda,
  literal,
  select,
  variable,
} from '../../core/expr.js';
import { graphsIn, type Operation, type Value } from '../../core/graph.js';
import { inputsOf, type Node, outputsOf } from '../../core/node.js';
import { canFail, carriesPoison } from '../../passes/poison.js';
import { release, retain } from '../holding.js';

/** The checks that may poison an operation's outputs. */
function checksIn(operation: Operation, inputs: readonly Value[]): TypedCheck[] {
  if (operation.kind !== 'map') {
    return graphsIn(operation).flatMap(({ steps, values }) =>
      steps.filter(carriesPoison).flatMap((step) =>
        checksIn(
          step,
          step.inputs.map((id) => values[id]),
        ),
      ),
    );
  }
  return operation.body.exprs.filter(canFail).flatMap((expr) => {
    if (expr.kind !== 'read') return expr.kind === 'check' ? typedCheck(expr.check, expr.dtype) : [];
    return expr.args.map(({ dtype }, axis) => typedCheck(checkOfRead(expr, axis, inputs[expr.input].shape), dtype));
  });
}

/** Sorted, so that each step of a loop gets the same list, and with it the same program. */
function checksUnder(node: Node, isInspected: (node: Node) => boolean): TypedCheck[] {
  const carriers = pendingUnder([node], (each) => isInspected(each) || !carriesPoison((each as Pending).source));
  const checks = new Map(
    carriers.flatMap(({ source }) => checksIn(source, source.inputs)).map((check) => [keyOfCheck(check), check]),
  );
  return [...checks].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, check]) => check);
}

function takingApart(dtype: DType, checks: readonly TypedCheck[]): Lambda {
  const args = [variable(dtype)];
  return lambda(args, [
    { kind: 'inspect', dtype, args, checks, part: 'value' },
    { kind: 'inspect', dtype: 'i32', args, checks, part: 'check' },
    { kind: 'inspect', dtype: 'i64', args, checks, part: 'integer' },
  ]);
}

function puttingTogether(dtype: DType, checks: readonly TypedCheck[]): Lambda {
  const [value, number, integer] = [variable(dtype), variable('i32'), variable('i64')];
  const poisoned = checks.reduce((other: Expr, { signed, ...check }, nth) => {
    const failed = checked(cast(integer, signed ? 'i64' : 'u64'), check);
    return select(apply('eq', number, literal('i32', nth + 1)), cast(failed, dtype), other);
  }, value);
  return lambda([value, number, integer], [poisoned]);
}

/** Whether an operation takes poisoned elements apart, and so gives none. */
export function inspectsPoison(operation: Node['source'] | Operation): boolean {
  return operation.kind === 'map' && operation.body.results[0].kind === 'inspect';
}

export function hasSeparateFaults(node: Node): boolean {
  return inputsOf(node).some(({ source }) => inspectsPoison(source));
}

/** Rewrites a held node so that its inputs can be stored, whatever poison it has. */
export function separateFaults(node: Pending): void {
  const { dtype, shape, history } = node;
  const checks = checksUnder(node, ({ source }) => inspectsPoison(source));
  const original: Node = { ...node, holders: 0 };
  const parts = outputsOf({ kind: 'map', shape, body: takingApart(dtype, checks), inputs: [original], uniforms: [] });
  // The new nodes must sort between the original and its consumers.
  const partsHistory = { ...history, serial: history.serial + 0.25, siblings: [], staysLazy: false };
  for (const part of parts) part.history = partsHistory;
  parts.forEach(retain);
  node.source.inputs.forEach(release);
  node.source = { kind: 'map', shape, body: puttingTogether(dtype, checks), inputs: parts, uniforms: [] };
  node.position = 0;
  node.history = { ...partsHistory, serial: history.serial + 0.5, staysLazy: true };
}
