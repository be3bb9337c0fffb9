import type { Element } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { type Border, type Expr, type Lambda, lambda, literal, uniformAt } from '../../core/expr.js';
import { MAX_OUTPUTS, MAX_UNIFORMS } from '../../core/limits.js';
import type { Node } from '../../core/node.js';
import { postOrder } from '../../core/walk.js';
import type { Uniform } from '../arguments/elements.js';
import { readOf } from '../primitives/borders.js';

/**
 * While tracing, a `uniform` holds its value and a `read` its tensor, so a scalar stands alone.
 * `close` moves them out into the operation.
 */
type Open = Expr & { readonly captured?: Element; readonly table?: Node };

export function openUniform({ dtype, value }: Uniform): Expr {
  const open: Open = { kind: 'uniform', dtype, args: [], slot: -1, captured: value };
  return open;
}

export function openRead(caller: string, table: Node, border: Border | undefined, args: Expr[], stride?: number): Expr {
  const open: Open = { ...readOf(caller, table, -1, border, args, stride), table };
  return open;
}

/** The value of an open expression that is just a number. */
export function capturedBy(expr: Open): Element | undefined {
  return expr.captured;
}

interface Closure {
  readonly body: Lambda;
  readonly inputs: readonly Node[];
  readonly uniforms: readonly Element[];
}

/** Makes a lambda of traced results. What they capture goes after the `inputs` and `uniforms` that are given. */
export function close(
  caller: string,
  { parameters, results }: { parameters: readonly Expr[]; results: readonly Expr[] },
  given: { inputs: readonly Node[]; uniforms: readonly Element[] },
): Closure {
  if (results.length > MAX_OUTPUTS) {
    throw new KenazError(
      'VALUE',
      `${caller}: ${results.length} results are more than the ${MAX_OUTPUTS} that one call can give. Split the call.`,
    );
  }
  const uniforms = [...given.uniforms];
  const tables = new Map<Node, number>();
  const closed = new Map<Expr, Expr>();
  const closedOf = (expr: Expr): Expr => closed.get(expr) ?? expr;
  for (const expr of postOrder<Open>(results, (parent) => parent.args)) {
    const { dtype, captured, table } = expr;
    if (captured !== undefined) {
      const hasRoom = uniforms.length < MAX_UNIFORMS;
      closed.set(expr, hasRoom ? uniformAt(dtype, uniforms.push(captured) - 1) : literal(dtype, captured));
    } else if (table && expr.kind === 'read') {
      const input = tables.get(table) ?? given.inputs.length + tables.size;
      tables.set(table, input);
      closed.set(expr, readOf(expr.caller, table, input, expr.border, expr.args.map(closedOf), expr.stride));
    } else if (expr.args.some((arg) => closed.has(arg))) closed.set(expr, { ...expr, args: expr.args.map(closedOf) });
  }
  return {
    body: lambda(parameters, results.map(closedOf)),
    inputs: [...given.inputs, ...tables.keys()],
    uniforms,
  };
}
