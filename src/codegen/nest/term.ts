import { type DType, type Element, elementOf } from '../../core/dtype.js';
import { ELEMENTWISE, type ElementwiseOp } from '../../core/elementwise.js';
import { type LoopParts, loopParts } from '../../core/expr.js';
import { postOrder } from '../../core/walk.js';
import { termsIn, unionOf } from './index-expr.js';
import type { Binding, Buffer, Detail, Index, LoopVar, Operator, Term, TermOf } from './types.js';

export type { Buffer, Fold, Load, Operator, Term, TermOf } from './types.js';

let termsMade = 0;

export function make(detail: Detail, dtype: DType, args: readonly Term[] = []): Term {
  const sets = args.map((arg) => arg.free);
  if ('index' in detail && detail.index) sets.push(detail.index.free);
  let free = unionOf(sets);
  const bound: readonly Binding[] =
    detail.kind === 'fold' ? detail.over : detail.kind === 'loop' ? loopParts(args).state : [];
  if (bound.length > 0) free = new Set([...free].filter((binding) => !bound.includes(binding)));
  return { ...detail, id: termsMade++, dtype, args, free };
}

export function state(dtype: DType): Term {
  const free = new Set<Binding>();
  const made: Term = { kind: 'state', id: termsMade++, dtype, args: [], free };
  free.add(made);
  return made;
}

export function literal(dtype: DType, value: Element): Term {
  return make({ kind: 'literal', value: elementOf(dtype, value) }, dtype);
}

export function position(index: Index, dtype: DType): Term {
  return make({ kind: 'position', index }, dtype);
}

/** A whole number that reaches the kernel as an argument. */
export function size(value: number, dtype: DType, role: string): Term {
  return make({ kind: 'size', value, role }, dtype);
}

/** `general`, marked as needed only where `index` leaves an axis. If it never does, the plain form is given at once. */
export function border(index: Index, extent: number, general: Term): Term {
  const { dtype } = general;
  if (dtype === 'bool' && (index.max < 0 || index.min >= extent)) return literal('bool', 0);
  if (mayBeOutOfBounds(index, extent)) return make({ kind: 'border', index, extent }, dtype, [general]);
  return dtype === 'bool' ? literal('bool', 1) : position(index, dtype);
}

export function mayBeOutOfBounds(index: Index, length: number): boolean {
  return index.min < 0 || index.max >= length;
}

export function load(buffer: Buffer, index: Index, guarded = mayBeOutOfBounds(index, buffer.length)): Term {
  return make({ kind: 'load', buffer, index, guarded }, buffer.dtype);
}

export function apply(op: ElementwiseOp, ...args: Term[]): Term {
  return make({ kind: 'apply', op }, ELEMENTWISE[op].result === 'bool' ? 'bool' : args[0].dtype, args);
}

export function cast(value: Term, dtype: DType): Term {
  return value.dtype === dtype ? value : make({ kind: 'cast' }, dtype, [value]);
}

export function bitcast(value: Term, dtype: DType): Term {
  return value.dtype === dtype ? value : make({ kind: 'bitcast' }, dtype, [value]);
}

export function select(condition: Term, ifTrue: Term, ifFalse: Term): Term {
  if (condition.kind === 'literal') return condition.value ? ifTrue : ifFalse;
  return ifTrue === ifFalse ? ifTrue : make({ kind: 'select' }, ifTrue.dtype, [condition, ifTrue, ifFalse]);
}

function resultsOf(tuple: Term, members: readonly Term[]): Term[] {
  return members.map(({ dtype }, position) => make({ kind: 'result', position }, dtype, [tuple]));
}

export function loop(parts: LoopParts<Term>): Term[] {
  const args = [...parts.state, ...parts.initial, ...parts.next, parts.condition];
  return resultsOf(make({ kind: 'loop' }, 'bool', args), parts.state);
}

export function fold(over: readonly LoopVar[], operator: Operator, elements: readonly Term[], limit?: Index): Term[] {
  return resultsOf(make({ kind: 'fold', over, operator, index: limit }, 'bool', elements), elements);
}

export function sumOperator(dtype: DType): Operator {
  const [left, right] = [state(dtype), state(dtype)];
  const combined = [apply('add', left, right)];
  return { left: [left], right: [right], combined, neutral: [literal(dtype, 0)], commutative: true };
}

/** The elementwise operation that one member of an operator is, if it is nothing more. */
export function plainOperation({ left, right, combined }: Operator, member: number): ElementwiseOp | undefined {
  const term = combined[member];
  const isPlain = term.kind === 'apply' && term.args[0] === left[member] && term.args[1] === right[member];
  return isPlain && term.args.length === 2 ? term.op : undefined;
}

export function indexIn(term: Term): Index | undefined {
  return 'index' in term ? term.index : undefined;
}

export function childrenOf(term: Term): readonly Term[] {
  const index = indexIn(term);
  const inIndex = index && termsIn(index);
  return inIndex?.length ? [...term.args, ...inIndex] : term.args;
}

/** Every term that `roots` need, children first. Operators are closed, and are not entered. */
export function termsOf(roots: Iterable<Term>): Term[] {
  return postOrder(roots, childrenOf);
}

export function findAll<K extends Term['kind']>(kind: K, roots: Iterable<Term>): TermOf<K>[] {
  return termsOf(roots).filter((term): term is TermOf<K> => term.kind === kind);
}
