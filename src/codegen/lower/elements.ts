import { lambda } from '../../core/expr.js';
import type { Step, StepOf, ValueId } from '../../core/graph.js';
import type { Monoid } from '../../core/node.js';
import { type Shape, sizeOf } from '../../core/shape.js';
import { broadcastPoint, type FoldStep, foldedShape, keyOf, type Point, viewedPoint } from '../fuse/access.js';
import { hasLoop, lambdaOf } from '../fuse/estimate.js';
import type { Fusion } from '../fuse/fuse.js';
import type { Group } from '../fuse/group.js';
import { flatten, shifted } from '../nest/index-expr.js';
import { fold, load, make, type Operator, state, sumOperator } from '../nest/term.js';
import { allOf, applyBorder, axisIndexAt, isInside } from './borders.js';
import type { BufferTable } from './buffers.js';
import { type Checked, choose, reported } from './faults.js';
import { type LoweringContext, lowerLambda } from './lambda.js';

/** Gives the term for any element of any value, as one group sees it: computed if it was fused, else loaded. */
export class GroupLowering {
  private readonly lowered = new Map<Step, Map<string, readonly Checked[]>>();

  constructor(
    private readonly fusion: Fusion,
    private readonly group: Group,
    private readonly table: BufferTable,
  ) {}

  at(value: ValueId, point: Point): Checked {
    const step = this.fusion.producers.get(value);
    if (!step || !this.group.steps.has(step)) return this.load(value, point);
    const known = this.lowered.get(step) ?? new Map<string, readonly Checked[]>();
    this.lowered.set(step, known);
    const results = known.get(keyOf(point)) ?? this.compute(step, point);
    known.set(keyOf(point), results);
    return results[step.outputs.indexOf(value)];
  }

  operatorOf(step: Step, { combine, neutral, commutative }: Monoid): Operator {
    const context = this.contextOf(step, []);
    const states = combine.parameters.map(({ dtype }) => state(dtype));
    return {
      left: states.slice(0, neutral.length),
      right: states.slice(neutral.length),
      combined: lowerLambda(
        combine,
        states.map((value) => ({ value })),
        context,
      ).map(reported),
      neutral: lowerLambda(lambda([], neutral), [], context).map(reported),
      commutative,
    };
  }

  private load(value: ValueId, point: Point): Checked {
    const index = flatten(point, this.shapeOf(value));
    const faults = this.table.faultBuffersOf(value);
    const fault = faults && { check: load(faults.check, index), index: load(faults.index, index) };
    return { value: load(this.table.bufferOf(value), index), fault };
  }

  private shapeOf(value: ValueId): Shape {
    return this.fusion.graph.values[value].shape;
  }

  private contextOf(step: Step, point: Point): LoweringContext {
    return {
      point,
      firstUniform: step.firstUniform,
      shapeOf: (input) => this.shapeOf(step.inputs[input]),
      read: (input, at) => this.at(step.inputs[input], at),
      register: (check) => this.table.register(check),
    };
  }

  private compute(step: Step, asked: Point): readonly Checked[] {
    const point = this.isHarmlessAnywhere(step)
      ? asked
      : asked.map((index, axis) => applyBorder(axisIndexAt(index), step.shape[axis], 'edge'));
    switch (step.kind) {
      case 'map': {
        const inputs = step.inputs.slice(0, step.body.parameters.length);
        const parameters = inputs.map((input) => this.at(input, broadcastPoint(point, this.shapeOf(input))));
        return lowerLambda(step.body, parameters, this.contextOf(step, point));
      }
      case 'view':
      case 'reshape':
        return [this.at(step.inputs[0], viewedPoint(this.fusion.graph, step, point))];
      case 'pad':
        return [this.pad(step, point)];
      case 'reduce':
      case 'contract':
        return this.fold(step, point);
      default:
        throw new Error(`A ${step.kind} step is always stored.`);
    }
  }

  /**
   * Under a constant pad, steps are asked for points outside their shape, which keeps indices linear. The results are
   * thrown away, so that is sound unless a step can loop for ever or report a fault.
   */
  private isHarmlessAnywhere(step: Step): boolean {
    const body = lambdaOf(step);
    if (body && hasLoop(body)) return false;
    if (step.kind !== 'reduce' && step.kind !== 'contract') return true;
    return (
      !step.inputs.some((input) => this.fusion.estimates[input].fallible) &&
      !body?.exprs.some(({ kind }) => kind === 'read')
    );
  }

  private pad(step: StepOf<'pad'>, point: Point): Checked {
    const { border, inputs, before } = step;
    const shape = this.shapeOf(inputs[0]);
    const inner = point.map((index, axis) => shifted(index, -before[axis]));
    if (border !== 'constant') {
      return this.at(
        inputs[0],
        inner.map((index, axis) =>
          step.shape[axis] === shape[axis] ? index : applyBorder(axisIndexAt(index), shape[axis], border),
        ),
      );
    }
    const fill = {
      value: make({ kind: 'uniform', slot: step.firstUniform }, this.fusion.graph.values[inputs[0]].dtype),
    };
    if (sizeOf(shape) === 0) return fill;
    const inside = allOf(
      inner.map((index, axis) =>
        step.shape[axis] === shape[axis] ? undefined : isInside(axisIndexAt(index), shape[axis]),
      ),
    );
    const element = this.at(inputs[0], inner);
    return inside ? choose({ value: inside }, element, fill) : element;
  }

  private fold(step: FoldStep, point: Point): Checked[] {
    const { dtype } = this.fusion.graph.values[step.outputs[0]];
    const operator = step.kind === 'reduce' ? this.operatorOf(step, step.monoid) : sumOperator(dtype);
    if (sizeOf(foldedShape(this.fusion.graph, step)) === 0) return operator.neutral.map((value) => ({ value }));
    const { over, points } = this.group.folds.enter(step, point);
    const operands = points.map((at, input) => reported(this.at(step.inputs[input], at)));
    const elements = step.kind === 'reduce' ? operands : [make({ kind: 'product' }, dtype, operands)];
    return fold(over, operator, elements).map((value) => ({ value }));
  }
}
