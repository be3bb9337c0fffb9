/*
 * Skips the costly side of a `where` for a vector in which no lane takes it. This is known as a branch on a superword
 * condition (Shin, Hall and Chame, 2005).
 *
 *   out[i] = c[i] ? f(x[at[i]]) : 0   →   if any(c[i:16]): t = f(x[at[i:16]]);  out[i:16] = c[i:16] ? t : 0
 */
import { postOrder } from '../../../core/walk.js';
import type { Emitter } from '../../emit/emitter.js';
import { pick, repeat } from '../../emit/points.js';
import { any, broadcast, call, constant, registerOf } from '../../ir/code.js';
import { costOf } from '../../nest/cost.js';
import { termsIn } from '../../nest/index-expr.js';
import { childrenOf, type Term } from '../../nest/term.js';

/** Cheaper work than this costs less than a mispredicted branch. */
const WORTH_A_BRANCH = 24;
/** What a gather costs beyond a load. */
const GATHER_COST = 12;

/** The work that only one side of the selects on one condition needs. */
export interface MaskedWork {
  readonly condition: Term;
  readonly side: 'ifTrue' | 'ifFalse';
  /** What those selects take. */
  readonly arms: readonly Term[];
  /** What the arms need that other work needs too. */
  readonly shared: readonly Term[];
}

interface Side extends Pick<MaskedWork, 'condition' | 'side'> {
  readonly arms: Set<Term>;
  readonly terms: Term[];
}

/** The outermost sides among `roots` that are worth skipping. The terms in `known` are computed already. */
export function findMaskedWork(roots: readonly Term[], known: readonly Term[]): MaskedWork[] {
  const sides = new Map<Term, Side[]>();
  const sidesOf = (condition: Term): Side[] => {
    const both =
      sides.get(condition) ??
      (['ifTrue', 'ifFalse'] as const).map((side) => ({ condition, side, arms: new Set<Term>(), terms: [] }));
    sides.set(condition, both);
    return both;
  };
  /** The one side that all uses of a term are under, if there is one. */
  const owners = new Map<Term, Side | undefined>(roots.map((root) => [root, undefined]));
  const use = (term: Term, side?: Side): void => {
    owners.set(term, owners.has(term) && owners.get(term) !== side ? undefined : side);
  };
  const inBinders = new Set<Term>();
  const needs = (term: Term): readonly Term[] => (known.includes(term) ? [] : childrenOf(term));
  for (const term of postOrder(roots, needs).reverse()) {
    const owner = owners.get(term);
    owner?.terms.push(term);
    const isBound = term.kind === 'fold' || term.kind === 'loop' || inBinders.has(term);
    for (const [nth, child] of needs(term).entries()) {
      if (isBound) inBinders.add(child);
      const isArm =
        term.kind === 'select' &&
        nth > 0 &&
        !owner &&
        !isBound &&
        [...term.args[0].free].every((each) => child.free.has(each));
      const side = isArm ? sidesOf(term.args[0])[nth - 1] : owner;
      if (isArm) side?.arms.add(child);
      use(child, side);
    }
  }
  return [...sides.values()].flat().flatMap((own) => {
    const arms = [...own.arms].filter((arm) => owners.get(arm) === own);
    const shared = own.terms.flatMap(needs).filter((term) => owners.get(term) !== own);
    const gathers = own.terms.filter((term) => term.kind === 'load' && termsIn(term.index).length > 0).length;
    const cost = costOf(arms, { known: [...known, ...shared] }) + GATHER_COST * gathers;
    return cost >= WORTH_A_BRANCH ? { condition: own.condition, side: own.side, arms, shared } : [];
  });
}

/** Computes the arms if any lane of any point needs them, and lets the emitter use them. */
export function emitMaskedWork(at: Emitter, { condition, side, arms, shared }: MaskedWork): void {
  const { builder } = at;
  const taken = at.value(condition).map((mask) => (side === 'ifTrue' ? mask : call('not', mask)));
  at.hoist(shared);
  const variables = arms.map(({ dtype, free }) => {
    const { points, lanes } = at.spreadOf(free);
    return repeat(points, () => builder.variable('arm', broadcast(constant(registerOf(dtype), 0), lanes)));
  });
  builder.if(any(taken.reduce((a, b) => call('or', a, b))), () => {
    for (const [nth, arm] of arms.entries()) {
      const values = at.value(arm);
      for (const [point, variable] of variables[nth].entries())
        builder.assign(variable, broadcast(pick(values, point), variable.lanes));
    }
  });
  for (const [nth, arm] of arms.entries())
    at.supply(arm, [variables[nth].map((variable) => builder.let('v', variable))]);
}
