/*
 * A formula is an expression that names values of a graph directly: its operands hold their ids, and so does the `input`
 * of each read. Unlike a lambda it belongs to no step, so it can be cut up and joined with others, and then made a map.
 */
import { type Border, type Expr, type Lambda, lambda, variable } from '../../core/expr.js';
import type { UniformRange, ValueId } from '../../core/graph.js';
import { type GraphBuilder, NO_UNIFORMS } from '../../core/graph-builder.js';
import { MAX_OUTPUTS } from '../../core/limits.js';
import type { Shape } from '../../core/shape.js';
import { postOrder } from '../../core/walk.js';
import { broadcast } from '../builders.js';

type Operand = Expr & { readonly source?: ValueId };

/** The element of `source` that is broadcast to the map's position. */
export function operand(builder: GraphBuilder, source: ValueId): Expr {
  const made: Operand = { ...variable(builder.values[source].dtype), source };
  return made;
}

/** The value that an operand stands for, or that a read reads. */
export function sourceOf(expr: Operand): ValueId | undefined {
  return expr.kind === 'read' ? expr.input : expr.source;
}

export function readAt(builder: GraphBuilder, table: ValueId, args: readonly Expr[], border: Border): Expr {
  return { kind: 'read', dtype: builder.values[table].dtype, args, input: table, border, caller: '' };
}

/** Everything that some expressions are made of, children first. */
export function exprsUnder(roots: readonly Expr[]): Expr[] {
  return postOrder(roots, ({ args }) => args);
}

export function withArgs(expr: Expr, args: readonly Expr[]): Expr {
  return args.every((arg, nth) => arg === expr.args[nth]) ? expr : { ...expr, args };
}

/** Rebuilds expressions from the leaves up. `change` gets each with its new children, and as it was. */
export function rewriteExprs(roots: readonly Expr[], change: (expr: Expr, original: Expr) => Expr): Expr[] {
  const changed = new Map<Expr, Expr>();
  const current = (expr: Expr): Expr => changed.get(expr) ?? expr;
  for (const expr of exprsUnder(roots)) changed.set(expr, change(withArgs(expr, expr.args.map(current)), expr));
  return roots.map(current);
}

/** Makes an operand or a read name the value that `rename` gives. Other expressions stay as they are. */
export function renamed(expr: Expr, rename: (value: ValueId) => ValueId): Expr {
  const source = sourceOf(expr);
  if (source === undefined) return expr;
  const made: Operand = expr.kind === 'read' ? { ...expr, input: rename(source) } : { ...expr, source: rename(source) };
  return made;
}

/** The results of a lambda that is applied to `inputs`, as formulas. */
export function formulasOf({ parameters, results }: Lambda, inputs: readonly ValueId[]): Expr[] {
  const operands = new Map<ValueId, Operand>();
  return rewriteExprs(results, (expr) => {
    if (expr.kind === 'read') return { ...expr, input: inputs[expr.input] };
    const source = expr.kind === 'variable' ? inputs[parameters.indexOf(expr)] : undefined;
    if (source === undefined) return expr;
    const shared: Operand = operands.get(source) ?? { ...expr, source };
    operands.set(source, shared);
    return shared;
  });
}

function addMap(
  builder: GraphBuilder,
  shape: Shape,
  formulas: readonly Expr[],
  range: UniformRange,
): readonly ValueId[] {
  const [parameters, tables] = [new Map<ValueId, Expr>(), new Set<ValueId>()];
  const exprs = exprsUnder(formulas);
  for (const expr of exprs) {
    const source = sourceOf(expr);
    if (expr.kind === 'read') tables.add(expr.input);
    else if (source !== undefined) parameters.set(source, variable(expr.dtype));
  }
  const inputs = [...parameters.keys(), ...tables];
  const results = rewriteExprs(formulas, (expr) =>
    expr.kind === 'read'
      ? { ...expr, input: inputs.lastIndexOf(expr.input) }
      : (parameters.get(sourceOf(expr) ?? -1) ?? expr),
  );
  const body = lambda([...parameters.values()], results);
  return builder.add(
    { kind: 'map', shape, body },
    inputs,
    exprs.some(({ kind }) => kind === 'uniform') ? range : NO_UNIFORMS,
  );
}

/** The arrays of `shape` that formulas give, from one map that takes only what they use. Uniforms are those of `range`. */
export function addFormulas(
  builder: GraphBuilder,
  shape: Shape,
  formulas: readonly Expr[],
  range = NO_UNIFORMS,
): ValueId[] {
  const plainSourceOf = (formula: Expr): ValueId | undefined =>
    formula.kind === 'read' ? undefined : sourceOf(formula);
  const computed = [...new Set(formulas)].filter((formula) => plainSourceOf(formula) === undefined);
  const outputs: ValueId[] = [];
  while (outputs.length < computed.length)
    outputs.push(...addMap(builder, shape, computed.slice(outputs.length, outputs.length + MAX_OUTPUTS), range));
  return formulas.map((formula) => {
    const source = plainSourceOf(formula);
    return source === undefined ? outputs[computed.indexOf(formula)] : broadcast(builder, source, shape);
  });
}
