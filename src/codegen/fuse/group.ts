import type { Graph, PrimitiveStep, Step, StepOf, ValueId } from '../../core/graph.js';
import type { Shape } from '../../core/shape.js';
import { indexOf, type LoopVar } from '../nest/index-expr.js';
import { Accesses, loopVarsFor, type Point } from './access.js';

/**
 * A value that a kernel stores: whole, as a part of a concatenation that starts at `offset` along `axis`, or as the one
 * `row` of a scatter.
 */
export interface Result {
  readonly value: ValueId;
  readonly into?: { readonly value: ValueId; readonly axis: number; readonly offset: number };
  readonly row?: StepOf<'scatter'>;
}

export type RootStep = StepOf<'scan' | 'histogram' | 'scatter' | 'sort' | 'loop' | 'vmap'>;

/** Whether a step is always a group's last: it is fused into nothing. A loop or `vmap` takes in no producers either. */
export function isFusionRoot(step: Step): step is RootStep {
  return ['scan', 'histogram', 'scatter', 'sort', 'loop', 'vmap'].includes(step.kind);
}

/** What a kernel's schedule is built around. A kernel has one, so this limits which long reductions it can take in. */
export type Structure =
  /** No long reduction yet. */
  | { readonly kind: 'elementwise' }
  /** Reductions with one result for each point of `rows`. More may join, if they have the same rows and direction. */
  | { readonly kind: 'rows'; readonly rows: readonly LoopVar[]; readonly reducesLastAxis: boolean }
  /** A tiled contraction or a fusion root, which no long reduction can join. */
  | { readonly kind: 'exclusive' };

/** The steps that become one loop nest. */
export class Group {
  readonly loopVars: readonly LoopVar[];
  /** The element that the loop variables have reached. */
  readonly here: Point;
  readonly accesses: Accesses;
  readonly results: Result[] = [];
  /** The steps that it computes itself, consumers first. Any other value is loaded. */
  readonly steps = new Set<PrimitiveStep>();
  /** The values that it would load if it grew no further. */
  readonly operands = new Set<ValueId>();
  /** What the parts of concatenations that it writes come from. */
  readonly partSources = new Set<ValueId>();
  /** If it only sets up the array that a scatter or a loop starts from: the group of that step. */
  overwrittenBy: Group | undefined;
  structure: Structure;
  /** What it has used of each budget: kernel arguments, instructions, and large temporaries loaded and stored. */
  argumentCount = 0;
  code = 0;
  temporariesLoaded = 0;
  temporariesStored = 0;
  /** As in `Estimate`, for all of its steps together. */
  origins = 0;
  tiled = false;

  /** `depth` is greater than that of every group that reads its results. */
  constructor(
    graph: Graph,
    readonly shape: Shape,
    readonly depth: number,
    readonly root?: RootStep,
  ) {
    this.loopVars = loopVarsFor(shape, 'ijklmn');
    this.here = this.loopVars.map(indexOf);
    this.accesses = new Accesses(graph);
    this.structure = { kind: root ? 'exclusive' : 'elementwise' };
  }

  /** The values whose buffers it writes. */
  get stored(): readonly ValueId[] {
    return this.root?.outputs ?? this.results.map(({ value, into, row }) => into?.value ?? row?.outputs[0] ?? value);
  }

  /** Those of them that another group may have set up. */
  get overwritten(): readonly ValueId[] {
    return this.root?.outputs ?? this.results.flatMap(({ row }) => row?.outputs ?? []);
  }
}

/** One place where a group needs a step's result. */
export interface Site {
  readonly group: Group;
  readonly point: Point;
  /** How many times the group would evaluate it. */
  readonly count: number;
}
