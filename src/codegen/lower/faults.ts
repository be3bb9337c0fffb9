/*
 * A failed check must not stop a kernel, as all work-items must reach every barrier, and a later `where` may drop its
 * element. So each term that may be poisoned travels with a fault, which is reported only where the value is used.
 */
import { type Check, keyOfCheck, type TypedCheck, typedCheck } from '../../core/errors.js';
import { apply, cast, literal, make, select, size, type Term } from '../nest/term.js';

/** `check` is 0 unless a check has failed. Where faults are exact, it says which, and `index` is the value that failed. */
export interface Fault {
  readonly check: Term;
  readonly index: Term;
}

/** An element, and the fault that may have poisoned it. */
export interface Checked {
  readonly value: Term;
  readonly fault?: Fault;
}

export const NO_FAULT: Fault = { check: literal('i32', 0), index: literal('i64', 0) };
const SOME_FAULT: Fault = { check: literal('i32', 1), index: NO_FAULT.index };

/** The checks of one plan. Unless they are exact, a kernel says only that one has failed, which costs far less. */
export class FaultTable {
  readonly checks: TypedCheck[] = [];
  isUsed = false;
  private readonly numbers = new Map<string, number>();

  constructor(readonly isExact: boolean) {}

  /** The fault of `value` having failed a check. */
  failure(check: Check, value: Term): Fault {
    this.isUsed = true;
    if (!this.isExact) return SOME_FAULT;
    return { check: this.numberOf(typedCheck(check, value.dtype)), index: cast(value, 'i64') };
  }

  /** What the `check` of an exact fault is after this one has failed. */
  numberOf(check: TypedCheck): Term {
    const key = keyOfCheck(check);
    const number = this.numbers.get(key) ?? this.checks.push(check);
    this.numbers.set(key, number);
    return size(number, 'i32', 'check');
  }
}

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
    if (!first || !fault) first ??= fault;
    else if (first.index === fault.index)
      first = { check: apply('maximum', first.check, fault.check), index: fault.index };
    else first = selectFault(hasMissed(first), first, fault);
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
