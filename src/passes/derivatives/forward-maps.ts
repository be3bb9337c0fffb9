/*
 * Forward mode within a map. The tangents come from a second map, which is linear in the tangents that it takes.
 *
 *   y = map (a, b) => exp(a * b)    gives    dy = map (a, b, da, db, y) => (da * b + db * a) * y
 */
import { isFloat } from '../../core/dtype.js';
import { apply, cast, type Expr, type Lambda, literal, loop, loopParts, select, variable } from '../../core/expr.js';
import type { UniformRange, ValueId } from '../../core/graph.js';
import type { GraphBuilder } from '../../core/graph-builder.js';
import type { Shape } from '../../core/shape.js';
import { dependentExprs } from './dependence.js';
import { PARTIALS } from './elementwise-rules.js';
import { addFormulas, exprsUnder, formulasOf, operand, renamed, rewriteExprs, sourceOf, withArgs } from './formulas.js';
import { guarded } from './guards.js';

/** A value or an expression, with its tangent. A tangent that is 0 whatever the data is left out. */
export interface Dual<T = ValueId> {
  readonly primal: T;
  readonly tangent?: T;
}

/** What a map does, without its inputs. */
export type Mapping = { readonly shape: Shape; readonly body: Lambda } & UniformRange;

export interface Style {
  /** Whether the tangents will be transposed, and not computed. */
  readonly willTranspose: boolean;
  /** Whether every product is guarded, and not only those that a `where` in the same map may drop. */
  readonly guardsAll?: boolean;
}

/** Adds a map and its tangents. */
export type MapRule = (map: Mapping, inputs: readonly Dual[]) => Dual[];

/** Whether an expression has a tangent if one of its children has. */
export function passesTangent(expr: Expr): boolean {
  if (!isFloat(expr.dtype) || expr.kind === 'stopGradient' || expr.kind === 'bitcast') return false;
  return expr.kind !== 'apply' || PARTIALS[expr.op].length > 0;
}

/** Those of a lambda's expressions that have a tangent, if the marked inputs do. */
export function activeExprs(
  { parameters, exprs }: Lambda,
  marked: readonly boolean[],
  passes = passesTangent,
): Set<Expr> {
  return dependentExprs(
    exprs,
    (expr) => !!marked[expr.kind === 'read' ? expr.input : parameters.indexOf(expr)],
    passes,
  );
}

const orZero = ({ primal, tangent }: Dual<Expr>): Expr => tangent ?? literal(primal.dtype, 0);

function tangentOfApply(
  expr: Extract<Expr, { kind: 'apply' }>,
  args: readonly Dual<Expr>[],
  y: Expr,
  guards: boolean,
): Expr {
  const [a, b, c] = args.map(({ primal }) => primal);
  const terms = args.flatMap(({ tangent }, nth) => {
    if (!tangent) return [];
    const term = PARTIALS[expr.op][nth](tangent, { a, b, c, y });
    // Of the rules that make something new, only a negation has one child.
    return guards && term !== tangent && term.args.length === 2 ? guarded(term) : term;
  });
  return terms.reduce((sum, term) => apply('add', sum, term));
}

/** One loop for the primal states and, after them, the tangents that they have. Gives its results in pairs. */
function jointLoop(args: readonly Dual<Expr>[]): Dual<Expr>[] {
  const { state, initial, next, condition } = loopParts(args);
  const active = [...state.keys()].filter((nth) => state[nth].tangent);
  const both = (part: readonly Dual<Expr>[]): Expr[] => [
    ...part.map(({ primal }) => primal),
    ...active.map((nth) => orZero(part[nth])),
  ];
  const results = loop({ state: both(state), initial: both(initial), next: both(next), condition: condition.primal });
  return state.map(({ tangent }, nth) => ({
    primal: results[nth],
    tangent: tangent && results[state.length + active.indexOf(nth)],
  }));
}

/** The tangents of formulas. `computed` has an operand for each part that need not be computed again. */
function tangentsOf(
  formulas: readonly Expr[],
  tangents: ReadonlyMap<ValueId, ValueId>,
  computed: ReadonlyMap<Expr, Expr>,
  { willTranspose, guardsAll }: Style,
): (Expr | undefined)[] {
  const exprs = exprsUnder(formulas);
  const active = dependentExprs(exprs, (expr) => tangents.has(sourceOf(expr) ?? -1), passesTangent);
  const droppable = new Set(exprsUnder(exprs.flatMap(({ kind, args }) => (kind === 'select' ? args.slice(1) : []))));
  const toTangent = (source: ValueId): ValueId => tangents.get(source) as ValueId;
  const duals = new Map<Expr, Dual<Expr>>();
  const loops = new Map<Expr, Dual<Expr>[]>();
  const dualOf = (expr: Expr): Dual<Expr> => duals.get(expr) as Dual<Expr>;

  const tangentOf = (expr: Expr, args: readonly Dual<Expr>[], primal: Expr): Expr => {
    switch (expr.kind) {
      case 'variable':
        return sourceOf(expr) === undefined ? variable(expr.dtype) : renamed(expr, toTangent);
      case 'read': {
        const at = args.map((arg) => arg.primal);
        return renamed(
          { ...expr, args: expr.border === 'constant' ? at.with(-1, literal(expr.dtype, 0)) : at },
          toTangent,
        );
      }
      case 'apply':
        return tangentOfApply(expr, args, primal, guardsAll || droppable.has(expr));
      case 'select':
        return select(args[0].primal, orZero(args[1]), orZero(args[2]));
      default:
        return cast(orZero(args[0]), expr.dtype);
    }
  };
  for (const expr of exprs) {
    const args = expr.args.map(dualOf);
    if (expr.kind === 'loop') loops.set(expr, jointLoop(args));
    const joint = expr.kind === 'result' ? loops.get(expr.args[0])?.[expr.position] : undefined;
    // One loop can serve for both, unless the primal must be known where the tangent is not.
    const own =
      joint && !willTranspose
        ? joint.primal
        : withArgs(
            expr,
            args.map((arg) => arg.primal),
          );
    const primal = computed.get(expr) ?? own;
    duals.set(expr, {
      primal,
      tangent: active.has(expr) ? (joint?.tangent ?? tangentOf(expr, args, primal)) : undefined,
    });
  }
  return formulas.map((formula) => dualOf(formula).tangent);
}

/** A map and its tangents. */
export function forwardMap(builder: GraphBuilder, map: Mapping, inputs: readonly Dual[], style: Style): Dual[] {
  const { shape, body } = map;
  const primals = inputs.map(({ primal }) => primal);
  const outputs = builder.add({ kind: 'map', shape, body }, primals, map);

  // One value may come twice, with a tangent and without. So until they are differentiated, formulas name positions.
  const formulas = formulasOf(body, [...inputs.keys()]);
  const named = [...primals];
  const name = (value: ValueId): number => named.push(value) - 1;
  const tangents = new Map(
    inputs.flatMap(({ tangent }, nth) => (tangent === undefined ? [] : [[nth, name(tangent)] as const])),
  );
  const computed = new Map(
    formulas.flatMap((formula, nth) =>
      isFloat(formula.dtype) && formula.args.length > 0
        ? [[formula, renamed(operand(builder, outputs[nth]), name)] as const]
        : [],
    ),
  );
  const found = tangentsOf(formulas, tangents, computed, style);
  const linear = rewriteExprs(
    found.filter((each) => each !== undefined),
    (expr) => renamed(expr, (nth) => named[nth]),
  );
  const values = addFormulas(builder, shape, linear, map);
  return outputs.map((primal, nth) => ({ primal, tangent: found[nth] && values.shift() }));
}
