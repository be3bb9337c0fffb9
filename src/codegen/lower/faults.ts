import { apply, literal, make, select, type Term } from '../nest/term.js';

/** A read that missed: `check` is its position in the plan's checks plus one, or 0 if nothing missed. */
export interface Fault {
  readonly check: Term;
  readonly index: Term;
}

/** An element, and the missed read that may have poisoned it. */
export interface Checked {
  readonly value: Term;
  readonly fault?: Fault;
}

export const NO_FAULT: Fault = { check: literal('i32', 0), index: literal('i64', 0) };

export function hasMissed({ check }: Fault): Term {
  return apply('ne', check, NO_FAULT.check);
}

export function selectFault(condition: Term, ifTrue = NO_FAULT, ifFalse = NO_FAULT): Fault | undefined {
  if (ifTrue === ifFalse) return ifTrue === NO_FAULT ? undefined : ifTrue;
  return {
    check: select(condition, ifTrue.check, ifFalse.check),
    index: select(condition, ifTrue.index, ifFalse.index),
  };
}

export function firstFault(faults: readonly (Fault | undefined)[]): Fault | undefined {
  let first: Fault | undefined;
  for (const fault of new Set(faults)) {
    if (fault) first = first ? selectFault(hasMissed(first), first, fault) : fault;
  }
  return first;
}

/** `where`: a fault on the side that is not taken is dropped. */
export function choose(condition: Checked, ifTrue: Checked, ifFalse: Checked): Checked {
  return {
    value: select(condition.value, ifTrue.value, ifFalse.value),
    fault: firstFault([condition.fault, selectFault(condition.value, ifTrue.fault, ifFalse.fault)]),
  };
}

/** The value, in a term that tells the host of its fault. */
export function reported({ value, fault }: Checked): Term {
  return fault ? make({ kind: 'report' }, value.dtype, [value, fault.check, fault.index]) : value;
}
