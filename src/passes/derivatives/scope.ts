// Builds counted loops whose bodies can use the values around them.
import type { ValueId } from '../../core/graph.js';
import { GraphBuilder } from '../../core/graph-builder.js';
import { uniformsOf } from './prune.js';

/** A graph that is being built, perhaps as the body of a loop within another. */
export class Scope {
  readonly #taken = new Map<ValueId, ValueId>();

  constructor(
    readonly builder: GraphBuilder,
    private readonly parent?: Scope,
  ) {}

  /** The id here of a value of `owner`, which is this scope or one around it. */
  from(owner: Scope, value: ValueId): ValueId {
    if (owner === this || !this.parent) return value;
    const outer = this.parent.from(owner, value);
    const inner = this.#taken.get(outer) ?? this.builder.input(this.parent.builder.values[outer]);
    this.#taken.set(outer, inner);
    return inner;
  }

  /** The state after `count` steps. */
  repeat(
    count: ValueId,
    first: readonly ValueId[],
    step: (body: Scope, counter: ValueId, state: ValueId[]) => readonly ValueId[],
  ): ValueId[] {
    if (first.length === 0) return [];
    const body = new Scope(new GraphBuilder(), this);
    const [counter, ...state] = [count, ...first].map((value) => body.builder.input(this.builder.values[value]));
    const graph = body.builder.finish(step(body, counter, state));
    const inputs = [count, ...first, ...body.#taken.keys()];
    return [...this.builder.add({ kind: 'loop', isCounted: true, graph }, inputs, uniformsOf(graph))];
  }
}
