import type { Element } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { type Border, type Expr, type Lambda, lambda, literal, uniformAt } from '../../core/expr.js';
import type { Node } from '../../core/node.js';
import { sizeOf } from '../../core/shape.js';
import { postOrder } from '../../core/walk.js';
import type { Uniform } from '../arguments/elements.js';
import { readOf } from '../primitives/borders.js';
import { concat, flattened, reshaped, slice } from '../primitives/layout.js';

/** Devices limit a kernel's arguments, and one operation must fit in one kernel. */
const MAX_UNIFORMS = 48;
const MAX_INPUTS = 48;
const MAX_OUTPUTS = 64;

/**
 * While tracing, a `uniform` holds its value and a `read` its tensor, so a scalar stands alone.
 * `close` moves them out into the operation.
 */
type Open = Expr & { readonly captured?: Element; readonly table?: Node };

export function openUniform({ dtype, value }: Uniform): Expr {
  const open: Open = { kind: 'uniform', dtype, args: [], slot: -1, captured: value };
  return open;
}

export function openRead(caller: string, table: Node, border: Border | undefined, args: Expr[]): Expr {
  const open: Open = { ...readOf(caller, table, -1, border, args), table };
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
      closed.set(expr, readOf(expr.caller, table, input, expr.border, expr.args.map(closedOf)));
    } else if (expr.args.some((arg) => closed.has(arg))) closed.set(expr, { ...expr, args: expr.args.map(closedOf) });
  }
  const inputs = [...given.inputs, ...tables.keys()];
  return {
    body: lambda(parameters, results.map(closedOf)),
    inputs: inputs.length > MAX_INPUTS ? packed(inputs) : inputs,
    uniforms,
  };
}

/** The same arrays, as views of one buffer for each dtype. */
function packed(nodes: readonly Node[]): Node[] {
  const views = new Map<Node, Node>();
  for (const dtype of new Set(nodes.map((node) => node.dtype))) {
    const group = [...new Set(nodes)].filter((node) => node.dtype === dtype);
    const whole = concat('concat', group.map(flattened), 0);
    let end = 0;
    for (const node of group) {
      const start = end;
      end += sizeOf(node.shape);
      views.set(node, reshaped(slice(whole, [[start, end]]), node.shape));
    }
  }
  return nodes.map((node) => views.get(node) ?? node);
}
