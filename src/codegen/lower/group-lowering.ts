import { lambda } from '../../core/expr.js';
import type { PrimitiveStep, StepOf, ValueId } from '../../core/graph.js';
import { lambdaOf, type Monoid } from '../../core/primitives.js';
import type { Shape } from '../../core/shape.js';
import { type Access, type FoldStep, isFold, keyOf, type Point } from '../fuse/access.js';
import { hasLoop } from '../fuse/estimate.js';
import type { Fusion } from '../fuse/fuse.js';
import type { Group } from '../fuse/group.js';
import { flatten } from '../nest/index-expr.js';
import { fold, literal, make, type Operator, state, sumOperator } from '../nest/term.js';
import { allOf, applyBorder, axisIndexAt, isInside } from './borders.js';
import type { BufferTable } from './buffers.js';
import { type Checked, choose, reported } from './faults.js';
import { type LoweringContext, lowerLambda } from './lambda.js';

/** Gives the term for any element of any value, as one group sees it: computed if it was fused, else loaded. */
export class GroupLowering {
  private readonly lowered = new Map<PrimitiveStep, Map<string, readonly Checked[]>>();

  constructor(
    private readonly fusion: Fusion,
    private readonly group: Group,
    private readonly table: BufferTable,
  ) {}

  at(value: ValueId, point: Point): Checked {
    const step = this.fusion.producers.get(value);
    if (!step || 'graph' in step || !this.group.steps.has(step))
      return this.table.load(value, flatten(point, this.shapeOf(value)));
    const known = this.lowered.get(step) ?? new Map<string, readonly Checked[]>();
    this.lowered.set(step, known);
    const results = known.get(keyOf(point)) ?? this.compute(step, point);
    known.set(keyOf(point), results);
    return results[step.outputs.indexOf(value)];
  }

  operands({ operands }: Access): Checked[] {
    return operands.map(({ value, point }) => this.at(value, point));
  }

  operatorOf(step: PrimitiveStep, { combine, neutral, commutative }: Monoid): Operator {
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

  private shapeOf(value: ValueId): Shape {
    return this.fusion.graph.values[value].shape;
  }

  private contextOf(step: PrimitiveStep, point: Point): LoweringContext {
    return {
      point,
      firstUniform: step.firstUniform,
      shapeOf: (input) => this.shapeOf(step.inputs[input]),
      read: (input, at) => this.at(step.inputs[input], at),
      faults: this.table.faults,
    };
  }

  private compute(step: PrimitiveStep, asked: Point): readonly Checked[] {
    const point = this.isHarmlessAnywhere(step)
      ? asked
      : asked.map((index, axis) => applyBorder(axisIndexAt(index, axis), step.shape[axis], 'edge'));
    const access = this.group.accesses.at(step, point);
    switch (step.kind) {
      case 'map':
        return lowerLambda(step.body, this.operands(access), this.contextOf(step, point));
      case 'view':
      case 'reshape':
        return this.operands(access);
      case 'pad':
        return [this.pad(step, access)];
      case 'reduce':
      case 'contract':
        return this.fold(step, access);
      default:
        throw new Error(`A ${step.kind} step is always stored.`);
    }
  }

  /**
   * Under a constant pad, steps are asked for points outside their shape, which keeps indices linear. The results are
   * thrown away, so that is sound unless a step can loop for ever or report a fault.
   */
  private isHarmlessAnywhere(step: PrimitiveStep): boolean {
    const body = lambdaOf(step);
    if (body && hasLoop(body)) return false;
    if (!isFold(step)) return true;
    return (
      !step.inputs.some((input) => this.fusion.estimates[input].poisonable) &&
      !body?.exprs.some(({ kind }) => kind === 'read')
    );
  }

  private pad(step: StepOf<'pad'>, { operands: [operand] }: Access): Checked {
    const { border, inputs, firstUniform, uniformCount } = step;
    const { dtype, shape } = this.fusion.graph.values[inputs[0]];
    const fill = { value: uniformCount > 0 ? make({ kind: 'uniform', slot: firstUniform }, dtype) : literal(dtype, 0) };
    if (!operand) return fill;
    const { value, point } = operand;
    const isPadded = (axis: number): boolean => step.shape[axis] !== shape[axis];
    if (border !== 'constant') {
      return this.at(
        value,
        point.map((index, axis) =>
          isPadded(axis) ? applyBorder(axisIndexAt(index, axis), shape[axis], border) : index,
        ),
      );
    }
    const inside = allOf(
      point.map((index, axis) => (isPadded(axis) ? isInside(axisIndexAt(index, axis), shape[axis]) : undefined)),
    );
    const element = this.at(value, point);
    return inside ? choose({ value: inside }, element, fill) : element;
  }

  private fold(step: FoldStep, access: Access): Checked[] {
    const { dtype } = this.fusion.graph.values[step.outputs[0]];
    const operator = step.kind === 'reduce' ? this.operatorOf(step, step.monoid) : sumOperator(dtype);
    if (access.operands.length === 0) return operator.neutral.map((value) => ({ value }));
    const operands = this.operands(access).map(reported);
    const elements = step.kind === 'reduce' ? operands : [make({ kind: 'product' }, dtype, operands)];
    return fold(access.over, operator, elements).map((value) => ({ value }));
  }
}
