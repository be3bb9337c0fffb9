import { type Check, limitOf } from '../../core/errors.js';
import { checkOfRead, type Expr, type Lambda, type LoopParts, loopParts } from '../../core/expr.js';
import type { Shape } from '../../core/shape.js';
import { sizeOf } from '../../core/shape.js';
import type { Point } from '../fuse/access.js';
import type { Binding } from '../nest/index-expr.js';
import { zip } from '../nest/rewrite.js';
import { apply, literal, loop, make, position, select, state, type Term } from '../nest/term.js';
import { allOf, applyBorder, axisIndexOf, isInside } from './borders.js';
import {
  type Checked,
  choose,
  type Fault,
  type FaultTable,
  firstFault,
  hasMissed,
  NO_FAULT,
  selectFault,
} from './faults.js';

/** What a lambda's expressions refer to. */
export interface LoweringContext {
  readonly point: Point;
  readonly firstUniform: number;
  shapeOf(input: number): Shape;
  read(input: number, point: Point): Checked;
  readonly faults: FaultTable;
}

export function lowerLambda(body: Lambda, parameters: readonly Checked[], context: LoweringContext): Checked[] {
  const lowered = new Map<Expr, readonly Checked[]>(
    zip(
      body.parameters,
      parameters.map((parameter) => [parameter]),
    ),
  );
  const tupleOf = (expr: Expr): readonly Checked[] => lowered.get(expr) ?? [];
  for (const expr of body.exprs) {
    if (lowered.has(expr)) continue;
    const args = expr.args.map((arg) => tupleOf(arg)[0]);
    if (expr.kind === 'loop') lowered.set(expr, lowerLoop(loopParts(args)));
    else if (expr.kind === 'result') lowered.set(expr, [tupleOf(expr.args[0])[expr.position]]);
    else lowered.set(expr, [lowerExpr(expr, args, context)]);
  }
  return body.results.map((result) => tupleOf(result)[0]);
}

function lowerExpr(
  expr: Exclude<Expr, { kind: 'loop' | 'result' }>,
  args: readonly Checked[],
  context: LoweringContext,
): Checked {
  const { dtype } = expr;
  switch (expr.kind) {
    case 'literal':
      return { value: literal(dtype, expr.value) };
    case 'uniform':
      return { value: make({ kind: 'uniform', slot: context.firstUniform + expr.slot }, dtype) };
    case 'variable':
      return { value: state(dtype) };
    case 'index':
      return { value: position(context.point[expr.axis], dtype) };
    case 'stopGradient':
      return args[0];
    case 'select':
      return choose(args[0], args[1], args[2]);
    case 'read':
      return lowerRead(expr, args, context);
    case 'check':
      return lowerCheck(expr.check, args[0], context);
    case 'inspect':
      return lowerInspect(expr, args[0], context.faults);
    default: {
      const detail = expr.kind === 'apply' ? { kind: expr.kind, op: expr.op } : { kind: expr.kind };
      return {
        value: make(
          detail,
          dtype,
          args.map(({ value }) => value),
        ),
        fault: firstFault(args.map(({ fault }) => fault)),
      };
    }
  }
}

function lowerCheck(check: Check, { value, fault }: Checked, context: LoweringContext): Checked {
  const [given, extent] = [axisIndexOf(value, check.kind === 'index' ? check.axis : 0), limitOf(check) + 1];
  const passes = isInside(given, extent);
  const failure = passes && selectFault(passes, NO_FAULT, context.faults.failure(check, value));
  return { value: position(applyBorder(given, extent, 'edge'), value.dtype), fault: firstFault([fault, failure]) };
}

/** A plan whose faults are not exact leaves the element poisoned, and so hands over to the exact plan. */
function lowerInspect(
  { checks, part }: Extract<Expr, { kind: 'inspect' }>,
  { value, fault }: Checked,
  faults: FaultTable,
): Checked {
  const { check, index } = fault ?? NO_FAULT;
  const number = (faults.isExact ? checks : []).reduce(
    (other, each, nth) => select(apply('eq', check, faults.numberOf(each)), literal('i32', nth + 1), other),
    NO_FAULT.check,
  );
  return {
    value: { value, check: number, integer: index }[part],
    fault: selectFault(apply('eq', number, NO_FAULT.check), fault, NO_FAULT),
  };
}

/** A read that misses loads from the nearest cell instead, so that no kernel touches memory outside its buffers. */
function lowerRead(read: Extract<Expr, { kind: 'read' }>, args: readonly Checked[], context: LoweringContext): Checked {
  const { border } = read;
  const shape = context.shapeOf(read.input);
  const indices = args.slice(0, shape.length);
  const coordinates = indices.map(({ value }, axis) => axisIndexOf(value, axis));
  const insides = coordinates.map((coordinate, axis) => isInside(coordinate, shape[axis]));
  const mode = border === undefined || border === 'constant' ? 'edge' : border;
  let element: Checked = { value: literal(read.dtype, 0) };
  if (sizeOf(shape) > 0)
    element = context.read(
      read.input,
      coordinates.map((coordinate, axis) => applyBorder(coordinate, shape[axis], mode)),
    );

  const inside = allOf(insides);
  if (border === 'constant' && inside) element = choose({ value: inside }, element, args[shape.length]);
  const misses = insides.map((isOnAxis, axis) => {
    if (border !== undefined || !isOnAxis) return undefined;
    const failure = context.faults.failure(checkOfRead(read, axis, shape), indices[axis].value);
    return selectFault(isOnAxis, NO_FAULT, failure);
  });
  return { value: element.value, fault: firstFault([...indices.map(({ fault }) => fault), ...misses, element.fault]) };
}

/** A loop that can miss carries its fault as two more states. */
function lowerLoop(parts: LoopParts<Checked>): Checked[] {
  const values = (list: readonly Checked[]): Term[] => list.map(({ value }) => value);
  const plain = {
    state: values(parts.state),
    initial: values(parts.initial),
    next: values(parts.next),
    condition: parts.condition.value,
  };
  const atStart = firstFault(parts.initial.map(({ fault }) => fault));
  const inBody = firstFault([parts.condition, ...parts.next].map(({ fault }) => fault));
  if (!atStart && !inBody) return loop(plain).map((value) => ({ value }));

  const carried: Fault = { check: state('i32'), index: state('i64') };
  const [initial, next] = [atStart ?? NO_FAULT, firstFault([carried, inBody]) ?? carried];
  let { condition } = plain;
  if (parts.condition.fault) condition = apply('or', condition, hasMissed(parts.condition.fault));
  // A poisoned condition might never end the loop. A sound one stays as it is, and so stays the same for all lanes.
  if (canPoisonCondition(parts)) condition = apply('and', condition, apply('not', hasMissed(carried)));
  const results = loop({
    state: [...plain.state, carried.check, carried.index],
    initial: [...plain.initial, initial.check, initial.index],
    next: [...plain.next, next.check, next.index],
    condition,
  });
  const [check, index] = results.slice(-2);
  const fault = { check, index };
  return results.slice(0, -2).map((value) => ({ value, fault }));
}

function canPoisonCondition({ state: states, initial, next, condition }: LoopParts<Checked>): boolean {
  if (condition.fault) return true;
  const feeding = new Set<Binding>(condition.value.free);
  for (const binding of feeding) {
    const member = states.findIndex(({ value }) => value === binding);
    if (member < 0) continue;
    if (initial[member].fault || next[member].fault) return true;
    for (const source of next[member].value.free) feeding.add(source);
  }
  return false;
}
