import { postOrder } from '../../core/walk.js';
import type { OpenBlock } from '../ir/block-builder.js';
import type { Builder } from '../ir/builder.js';
import type { Code } from '../ir/code.js';
import type { Binding, Bindings, LoopVar } from '../nest/index-expr.js';
import { childrenOf, type Term } from '../nest/term.js';
import { type Coordinate, maxSpread, type PerPoint, type Spread } from './points.js';

/** Emits one term. It is passed in because loops and folds call back into the emitter: see `rootEmitter`. */
type EmitTerm = (at: Emitter, term: Term) => readonly PerPoint[];

interface Known {
  readonly tuple: readonly PerPoint[];
  readonly scope: OpenBlock;
}

/**
 * Emits the kernel IR for terms, given the values of the loop variables. It evaluates several points at once, and each
 * point may be a vector of lanes, so any fused body runs in any tiling. What points or lanes share is computed once.
 */
export class Emitter {
  private readonly known = new Map<Term, Known>();

  constructor(
    readonly builder: Builder,
    private readonly emitTerm: EmitTerm,
    private readonly parent?: Emitter,
    private readonly coordinates: ReadonlyMap<Binding, readonly Coordinate[]> = new Map(),
    private readonly states: ReadonlyMap<Binding, PerPoint> = new Map(),
    /** The lanes that the enclosing while loops are still running; empty where all are. */
    readonly active: PerPoint = parent?.active ?? [],
  ) {}

  /** With `loopVar` at `start`: `points` neighbouring vectors of `lanes` each. */
  at(loopVar: LoopVar, start: Code | number, lanes = 1, points = 1): Emitter {
    const [base, offset] =
      typeof start === 'number' ? [undefined, start] : [this.builder.share(loopVar.name, start), 0];
    return this.atEach(
      loopVar,
      Array.from({ length: points }, (_, point) => ({ base, offset: offset + point * lanes, lanes })),
    );
  }

  /** With `loopVar` at one coordinate for each point. Fewer coordinates than there are points repeat in turn. */
  atEach(loopVar: LoopVar, coordinates: readonly Coordinate[]): Emitter {
    return new Emitter(this.builder, this.emitTerm, this, new Map([[loopVar, coordinates]]));
  }

  given(states: Iterable<readonly [Term, PerPoint]>, active = this.active): Emitter {
    return new Emitter(this.builder, this.emitTerm, this, new Map(), new Map(states), active);
  }

  coordinatesOf(loopVar: LoopVar): readonly Coordinate[] {
    const found = this.coordinates.get(loopVar) ?? this.parent?.coordinatesOf(loopVar);
    if (!found) throw new Error(`The loop variable ${loopVar.name} has no value here.`);
    return found;
  }

  /** The points and lanes of something that depends on `bindings`. Bindings that have no value here are ignored. */
  spreadOf(bindings: Bindings): Spread {
    return maxSpread(
      [...bindings]
        .map((binding) => this.valuesOf(binding) ?? [])
        .map((values) => ({
          points: values.length,
          lanes: Math.max(1, ...values.map(({ lanes }) => lanes)),
        })),
    );
  }

  hasValuesFor(bindings: Bindings): boolean {
    return [...bindings].every((binding) => this.valuesOf(binding));
  }

  value(root: Term): PerPoint {
    return this.tuple(root)[0];
  }

  /** The value of a term where there is just one point. */
  single(root: Term): Code {
    return this.value(root)[0];
  }

  /** Every member of a term's value. Only loops and folds have more than one. */
  tuple(root: Term): readonly PerPoint[] {
    const needs = (term: Term): readonly Term[] => {
      if (term.kind === 'loop' || term.kind === 'fold' || this.lookUp(term)) return [];
      return term.kind === 'report' ? term.args.slice(0, 2) : childrenOf(term);
    };
    let last = this.lookUp(root);
    if (last) return last;
    for (const term of postOrder([root], needs)) {
      last = this.lookUp(term) ?? this.emitTerm(this, term);
      if (!this.lookUp(term)) this.supply(term, last);
    }
    return last ?? [];
  }

  /** Lets a schedule provide the value of a term, as when it has staged it in a tile. */
  supply(term: Term, tuple: readonly PerPoint[]): void {
    this.homeOf(term).known.set(term, { tuple, scope: this.builder.scope });
  }

  /** Loop-invariant code motion: emits now the terms whose bindings all have values and are not among `changing`. */
  hoist(roots: readonly Term[], changing: readonly Binding[] = []): void {
    const isReady = ({ free }: Term): boolean =>
      [...free].every((binding) => !changing.includes(binding) && this.valuesOf(binding));
    for (const term of postOrder(roots, (next) => (isReady(next) || this.lookUp(next) ? [] : childrenOf(next)))) {
      if (isReady(term)) this.tuple(term);
    }
  }

  private valuesOf(binding: Binding): readonly { lanes: number }[] | undefined {
    return this.coordinates.get(binding) ?? this.states.get(binding) ?? this.parent?.valuesOf(binding);
  }

  /** The outermost emitter at which a term has the value that it has here. */
  private homeOf(term: Term): Emitter {
    for (const binding of term.free) if (this.coordinates.has(binding) || this.states.has(binding)) return this;
    return this.parent?.homeOf(term) ?? this;
  }

  private lookUp(term: Term): readonly PerPoint[] | undefined {
    const home = this.homeOf(term);
    const [state, known] = [home.states.get(term), home.known.get(term)];
    return state ? [state] : known?.scope.open ? known.tuple : undefined;
  }
}
