/*
 * Substitution in terms and nests, which the passes over nests are built from.
 *
 *   x[i / 8]  with  i := 8a + b   →   x[a]
 */
import { postOrder } from '../../core/walk.js';
import {
  type Atom,
  computed,
  type Index,
  indexOf,
  type LoopVar,
  loopVar,
  quotient,
  remainder,
  termsIn,
  unflatten,
  volumeOf,
  weighted,
} from './index-expr.js';
import type { Nest, Place, Store } from './nest.js';
import {
  border,
  childrenOf,
  indexIn,
  type Load,
  make,
  mayBeOutOfBounds,
  type Operator,
  select,
  type Term,
} from './term.js';

const SUMS_SEARCHED = 4;

/** The index that replaces a loop variable, and the loop variables that take its place in a domain or a fold. */
export interface Replacement {
  readonly index: Index;
  readonly loopVars: readonly LoopVar[];
}

interface Changes {
  readonly loopVars?: Iterable<readonly [LoopVar, Replacement]>;
  readonly terms?: Iterable<readonly [Term, Term]>;
  /** Whether the new loop variables reach points that the old ones did not, so that loads may go out of bounds. */
  readonly widens?: boolean;
  /** Gives the place that takes over from that of a load or a store. */
  readonly relocate?: (access: Place) => Place;
}

/** Substitutes loop variables and terms, and simplifies again. What was shared stays shared. */
export class Rewrite {
  private readonly replacements: ReadonlyMap<LoopVar, Replacement>;
  private readonly done: Map<Term, Term>;
  private readonly widens: boolean;
  private readonly relocate: (access: Place) => Place;

  constructor({ loopVars = [], terms = [], widens = false, relocate = (access) => access }: Changes) {
    this.replacements = new Map(loopVars);
    this.done = new Map(terms);
    this.widens = widens;
    this.relocate = relocate;
  }

  readonly term = (root: Term): Term => {
    for (const term of postOrder([root], (next) => (this.done.has(next) ? [] : childrenOf(next)))) {
      if (!this.done.has(term)) this.done.set(term, this.rebuild(term));
    }
    return this.done.get(root) ?? root;
  };

  index(index: Index): Index {
    const atoms = index.parts.map(({ atom }) => this.atom(atom));
    return weighted(
      atoms,
      index.parts.map(({ by }) => by),
      index.constant,
    );
  }

  loopVars(loopVars: readonly LoopVar[]): LoopVar[] {
    return loopVars.flatMap((old) => this.replacements.get(old)?.loopVars ?? old);
  }

  stores(stores: readonly Store[]): Store[] {
    return stores.map(({ buffer, index, value }) => ({
      ...this.relocate({ buffer, index: this.index(index) }),
      value: this.term(value),
    }));
  }

  nest<N extends Nest>(nest: N): N {
    const loops = { ...nest, domain: this.loopVars(nest.domain), stores: this.stores(nest.stores) };
    if (nest.kind === 'scatter') return { ...loops, guard: this.term(nest.guard) };
    if (nest.kind !== 'scan') return loops;
    return { ...loops, elements: nest.elements.map(this.term), limit: nest.limit && this.index(nest.limit) };
  }

  private atom(atom: Atom): Index {
    switch (atom.kind) {
      case 'loopVar':
        return this.replacements.get(atom)?.index ?? indexOf(atom);
      case 'quotient':
        return quotient(this.index(atom.of), atom.divisor);
      case 'remainder':
        return remainder(this.index(atom.of), atom.divisor);
      case 'data':
        return computed(this.term(atom.term), atom.max);
    }
  }

  private rebuild(term: Term): Term {
    const args = term.args.map((arg) => this.done.get(arg) ?? arg);
    const old = indexIn(term);
    const index = old && this.index(old);
    if (term.kind === 'load' && index) return this.load(term, this.relocate({ buffer: term.buffer, index }));
    const rebinds = term.kind === 'fold' && term.over.some((bound) => this.replacements.has(bound));
    if (!rebinds && index?.key === old?.key && args.every((arg, i) => arg === term.args[i])) return term;
    if (term.kind === 'fold') return make({ ...term, over: this.loopVars(term.over), index }, term.dtype, args);
    if (term.kind === 'position' && index) return make({ ...term, index }, term.dtype);
    if (term.kind === 'border' && index) return border(index, term.extent, args[0]);
    if (term.kind === 'apply' && term.op === 'and' && term.dtype === 'bool') {
      for (const [nth, arg] of args.entries()) if (arg.kind === 'literal') return arg.value ? args[1 - nth] : arg;
    }
    if (term.kind === 'apply' && term.op === 'add' && isZero(args[1]) && isNeverNegativeZero(args[0])) return args[0];
    if (term.kind === 'select') return select(args[0], args[1], args[2]);
    return make(term, term.dtype, args);
  }

  private load(old: Load, { buffer, index }: Place): Term {
    if (buffer === old.buffer && index.key === old.index.key) return old;
    // A data-dependent index is known to be in bounds only at the original points.
    const mayMiss = mayBeOutOfBounds(index, buffer.length) || termsIn(index).length > 0;
    return make({ ...old, buffer, index, guarded: (old.guarded || this.widens) && mayMiss }, old.dtype);
  }
}

function isZero(term: Term): boolean {
  return term.kind === 'literal' && Object.is(term.value, 0);
}

/** Adding zero changes only -0, and a sum is that only if all its terms are. The strips of a rim leave many such zeros. */
function isNeverNegativeZero(term: Term, depth = SUMS_SEARCHED): boolean {
  const isSum = term.kind === 'apply' && term.op === 'add' && depth > 0;
  return isSum ? term.args.some((arg) => isNeverNegativeZero(arg, depth - 1)) : isZero(term);
}

export function zip<A, B>(keys: readonly A[], values: readonly B[]): [A, B][] {
  return keys.map((key, i) => [key, values[i]]);
}

/** One loop variable in place of several nested ones, which are recovered from it by division. */
export function joining(loopVars: readonly LoopVar[]): { joined: LoopVar; rewrite: Rewrite } {
  if (loopVars.length === 1) return { joined: loopVars[0], rewrite: new Rewrite({}) };
  const joined = loopVar(loopVars.at(-1)?.name ?? 'i', volumeOf(loopVars));
  const indices = unflatten(
    indexOf(joined),
    loopVars.map(({ extent }) => extent),
  );
  const replacements = indices.map((index, i) => ({ index, loopVars: i === loopVars.length - 1 ? [joined] : [] }));
  return { joined, rewrite: new Rewrite({ loopVars: zip(loopVars, replacements) }) };
}

/** An operator applied to two tuples. */
export function combining(operator: Operator, left: readonly Term[], right: readonly Term[]): Term[] {
  const rewrite = new Rewrite({ terms: [...zip(operator.left, left), ...zip(operator.right, right)] });
  return operator.combined.map(rewrite.term);
}
