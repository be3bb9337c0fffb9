// A graph as text, one step to a line: `%2: f32[2, 3] = map %0 %1 (a, b) => add(a, b)`.
import { type Expr, type Lambda, lambda } from '../core/expr.js';
import { type Graph, graphsIn, type Step, type ValueId } from '../core/graph.js';
import type { Monoid, ViewOp } from '../core/primitives.js';
import { printExpressions } from '../core/print-expressions.js';
import { formatShape } from '../core/shape.js';

const name = (id: ValueId): string => `%${id}`;

function printLambda({ parameters, results, exprs }: Lambda, step: Step): string {
  const variables = exprs.filter(({ kind }) => kind === 'variable');
  const nameOf = (variable: Expr): string =>
    'abcdefgh'[variables.indexOf(variable)] ?? `v${variables.indexOf(variable)}`;
  const { bindings, texts } = printExpressions(
    results,
    ({ args }) => args,
    (expr, textOf) => {
      const args = expr.args.map(textOf).join(', ');
      switch (expr.kind) {
        case 'literal':
          if (expr.isBlank) return 'blank';
          return Object.is(expr.value, -0) ? '-0' : `${expr.value}`;
        case 'uniform':
          return `u${step.firstUniform + expr.slot}`;
        case 'variable':
          return nameOf(expr);
        case 'index':
          return `i${expr.axis}`;
        case 'read':
          return `${name(step.inputs[expr.input])}.${expr.border ?? 'checked'}[${args}]`;
        case 'inspect':
          return `${expr.part}Of(${args})`;
        case 'result':
          return `${args}.${expr.position}`;
        default:
          return `${expr.kind === 'apply' ? expr.op : expr.kind === 'cast' ? expr.dtype : expr.kind}(${args})`;
      }
    },
  );
  const value = texts.length === 1 ? texts[0] : `[${texts.join(', ')}]`;
  return `(${parameters.map(nameOf).join(', ')}) => ${bindings.length > 0 ? `{ ${bindings.join('; ')}; ${value} }` : value}`;
}

function printMonoid({ combine, neutral }: Monoid, step: Step): string {
  return `from ${printLambda(lambda([], neutral), step).replace('() => ', '')} by ${printLambda(combine, step)}`;
}

/** The element of the input that a view shows at `i0, i1, …`. */
function printView({ origin, steps }: ViewOp): string {
  const indices = origin.map((start, axis) => {
    const moves = steps.flatMap((move, own) =>
      move?.axis === axis ? `${move.by === 1 ? '' : `${move.by}*`}i${own}` : [],
    );
    return [...moves, ...(start !== 0 || moves.length === 0 ? [start] : [])].join(' + ');
  });
  return `at [${indices.join(', ')}]`;
}

function detailOf(step: Step): string {
  switch (step.kind) {
    case 'map':
      return printLambda(step.body, step);
    case 'view':
      return printView(step);
    case 'pad':
      return `before ${formatShape(step.before)} ${step.border}`;
    case 'concat':
      return `along ${step.axis}`;
    case 'reduce':
      return `over ${formatShape(step.axes)} ${printMonoid(step.monoid, step)}`;
    case 'contract':
      return `over ${formatShape(step.axes)}`;
    case 'scan':
      return `along ${step.axis}${step.exclusive ? ' exclusive' : ''} ${printMonoid(step.monoid, step)}`;
    case 'histogram':
      return printMonoid(step.monoid, step);
    case 'sort':
      return `${step.gives}${step.descending ? ' descending' : ''}`;
    case 'scatter':
      return step.combine
        ? printMonoid(step.combine, step)
        : [step.unique && 'unique', step.isInRange && 'in range'].filter(Boolean).join(', ');
    case 'loop':
      return step.isCounted ? 'counted' : 'while';
    case 'vmap':
      return `over ${step.inputs
        .filter((_, nth) => step.mapped[nth])
        .map(name)
        .join(' ')}`;
    case 'reshape':
    case 'call':
      return '';
  }
}

function linesOf(graph: Graph): string[] {
  const typed = (id: ValueId): string => `${name(id)}: ${graph.values[id].dtype}${formatShape(graph.values[id].shape)}`;
  const steps = graph.steps.flatMap((step) => [
    [step.outputs.map(typed).join(', '), '=', step.kind, ...step.inputs.map(name), detailOf(step)].join(' ').trimEnd(),
    ...graphsIn(step).flatMap((inner) => linesOf(inner).map((line) => `  ${line}`)),
  ]);
  const body = [...steps, `return ${graph.outputs.map(name).join(', ')}`];
  return [`graph(${graph.inputs.map(typed).join(', ')})`, ...body.map((line) => `  ${line}`)];
}

export function printGraph(graph: Graph): string {
  return linesOf(graph).join('\n');
}
