/*
 * Reverse mode would get bounds checks wrong in both directions. It uses values that a `where` has dropped, which may be
 * poisoned. And it turns a read into a write, which is dropped if it is out of range. So before it, every check moves
 * to a copy of the steps that it could poison. That copy gives only `true`, or an error, and the results depend on it.
 *
 *   %2 = take %0 %1                         %2 = take %0 %1, clamped;  %3 = sum %2
 *   %3 = sum %2             becomes         %4 = take %0 %1;  %5 = whether all of %4 can be read
 *   return %3                               return %3 * %5
 */

import { limitOf } from '../../core/errors.js';
import { apply, cast, type Expr, lambda, literal, loopParts, select } from '../../core/expr.js';
import type { Graph, Step, StepOf, ValueId } from '../../core/graph.js';
import { GraphBuilder } from '../../core/graph-builder.js';
import { monoidOf } from '../../core/monoids.js';
import { lambdaOf } from '../../core/primitives.js';
import { sizeOf } from '../../core/shape.js';
import { anyStep, gather, mapOf, withTrailingAxes, zeros } from '../builders.js';
import { canFail, carriesPoison } from '../poison.js';
import { builderLike } from '../rewrite.js';
import { mapLike } from './arrays.js';
import { rewriteExprs } from './formulas.js';
import { isCounted } from './lift-loops.js';

/** A value without its checks and, if it may be poisoned, with them. */
interface Versions {
  readonly sound: ValueId;
  readonly checked?: ValueId;
}

const hasCheck = (step: Step): boolean => !!lambdaOf(step)?.exprs.some(canFail);
const mayFail = (step: Step): boolean => hasCheck(step) || ('graph' in step && anyStep(step.graph, hasCheck));

function withoutChecks(builder: GraphBuilder, step: StepOf<'map'>, inputs: readonly ValueId[]): Step {
  const { parameters, results, exprs } = step.body;
  // A read that misses ends a while loop, which might otherwise never end.
  if (exprs.some(({ kind, args }) => kind === 'loop' && !isCounted(loopParts(args)))) return step;
  const unchecked = (expr: Expr): Expr => {
    const zero = literal(expr.dtype, 0);
    if (expr.kind === 'check' && expr.check.kind !== 'count')
      return apply('clamp', expr.args[0], zero, literal(expr.dtype, limitOf(expr.check)));
    if (expr.kind !== 'read' || !canFail(expr)) return expr;
    return sizeOf(builder.shapeOf(inputs[expr.input])) > 0 ? { ...expr, border: 'edge' } : zero;
  };
  return { ...step, body: lambda(parameters, rewriteExprs(results, unchecked)) };
}

/** The outputs of a graph, and the arrays that they are updates of. No `where` can drop poison from those. */
function usedInFull({ steps, outputs }: Graph): Set<ValueId> {
  const whole = new Set(outputs);
  for (const step of steps.toReversed())
    if ((step.kind === 'scatter' || step.kind === 'reshape') && whole.has(step.outputs[0])) whole.add(step.inputs[0]);
  return whole;
}

class Isolation {
  constructor(
    private readonly builder: GraphBuilder,
    /** A `true` that cannot be computed without making every check so far. */
    public passed: ValueId,
  ) {}

  run(graph: Graph, args: readonly Versions[]): Versions[] {
    const values: Versions[] = [];
    const whole = usedInFull(graph);
    for (const [nth, input] of graph.inputs.entries()) values[input] = args[nth];
    for (const step of graph.steps) {
      const outputs = this.#add(
        step,
        step.inputs.map((input) => values[input]),
        whole.has(step.outputs[0]),
      );
      for (const [nth, output] of outputs.entries()) values[step.outputs[nth]] = output;
    }
    return graph.outputs.map((output) => values[output]);
  }

  /** A value that is used in full, so that any poison in it is an error. */
  consume({ sound, checked }: Versions): ValueId {
    const { builder } = this;
    const size = sizeOf(builder.shapeOf(sound));
    if (checked === undefined || size === 0) return sound;
    // Poison passes through an operation whatever its value, so the elements themselves need never be loaded.
    const readable = mapLike(builder, [checked, this.passed], (element, soFar) =>
      apply('and', soFar, apply('or', apply('eq', element, element), literal('bool', 1))),
    );
    const axes = [0, ...builder.shapeOf(readable).map((_, axis) => axis + 1)];
    const all = { kind: 'reduce', shape: [], axes, monoid: monoidOf('and', 'bool') } as const;
    // The extra axis makes this a reduction even at rank 0, so that `passed` itself is never poisoned.
    [this.passed] = builder.add(all, [builder.reshape(readable, [1, ...builder.shapeOf(readable)])]);
    return sound;
  }

  #add(step: Step, inputs: readonly Versions[], isUsedInFull: boolean): Versions[] {
    const { builder } = this;
    if (step.kind === 'loop' && (mayFail(step) || inputs.some(({ checked }) => checked !== undefined)))
      return this.#addLoop(step, inputs);
    // An update may overwrite the poison in its destination.
    if (step.kind === 'scatter' && isUsedInFull && inputs[0].checked === undefined)
      return this.#addUpdate(step, inputs);
    // A scatter moves the poison in its destination and its values.
    const carried = carriesPoison(step) ? inputs.length : step.kind === 'scatter' ? 2 : 0;
    const sound = inputs.map((input, nth) => (nth < carried ? input.sound : this.consume(input)));
    const checked = inputs.map((input, nth) => (nth < carried ? (input.checked ?? input.sound) : input.sound));
    const isPoisonable = (carried > 0 && mayFail(step)) || checked.some((value, nth) => value !== sound[nth]);
    const copies = isPoisonable ? builder.add(step, checked, step) : [];
    const outputs = builder.add(
      step.kind === 'map' && hasCheck(step) ? withoutChecks(builder, step, sound) : step,
      sound,
      step,
    );
    return outputs.map((value, nth) => ({ sound: value, checked: copies[nth] }));
  }

  /** Only what it writes is checked. A copy of the whole would cost a loop that updates its state far more than the update. */
  #addUpdate(step: StepOf<'scatter'>, [dest, values, ...places]: readonly Versions[]): Versions[] {
    const { builder } = this;
    const indices = places.map((each) => this.consume(each));
    if (values.checked !== undefined) {
      const shape = builder.shapeOf(values.sound);
      const operands = indices.map((each) => withTrailingAxes(builder, each, shape.length));
      const inside = zeros(builder, step.shape.slice(0, indices.length), 'bool');
      const isDropped = gather(builder, inside, { shape, operands, border: 'constant' }, (...at) => [
        ...at,
        literal('bool', 1),
      ]);
      const written = mapLike(builder, [values.checked, isDropped], (value, drops) =>
        select(drops, literal(value.dtype, 0), value),
      );
      this.consume({ ...values, checked: written });
    }
    return builder.add(step, [dest.sound, values.sound, ...indices], step).map((sound) => ({ sound }));
  }

  /** `passed` is one more state. Both versions of an invariant go in, since the body may yet drop its poison. */
  #addLoop(step: StepOf<'loop'>, inputs: readonly Versions[]): Versions[] {
    const { builder } = this;
    const count = step.outputs.length;
    const [control, ...first] = inputs.slice(0, 1 + count).map((input) => this.consume(input));
    const body = new GraphBuilder();
    const given = [control];
    const take = (value: ValueId): ValueId => {
      given.push(value);
      return body.input(builder.values[value]);
    };
    const args: Versions[] = [body.input({ dtype: 'i32', shape: [] }), ...first.map(take)].map((sound) => ({ sound }));
    const inner = new Isolation(body, take(this.passed));
    for (const { sound, checked } of inputs.slice(1 + count))
      args.push({ sound: take(sound), checked: checked === undefined ? undefined : take(checked) });
    const results = inner.run(step.graph, args).map((result) => inner.consume(result));
    const outputs = builder.add(
      { ...step, graph: body.finish(results.toSpliced(count, 0, inner.passed)) },
      given,
      step,
    );
    this.passed = outputs[count];
    return outputs.slice(0, count).map((sound) => ({ sound }));
  }
}

export function isolateChecks(graph: Graph): Graph {
  if (!graph.steps.some(mayFail)) return graph;
  const { builder, args } = builderLike(graph);
  const isolation = new Isolation(
    builder,
    mapOf(builder, [], [], () => literal('bool', 1)),
  );
  const results = isolation
    .run(
      graph,
      args.map((sound) => ({ sound })),
    )
    .map((result) => isolation.consume(result));
  return builder.finish(
    results.map((result) =>
      mapLike(builder, [result, isolation.passed], (y, passed) =>
        apply(y.dtype === 'bool' ? 'and' : 'mul', y, cast(passed, y.dtype)),
      ),
    ),
  );
}
