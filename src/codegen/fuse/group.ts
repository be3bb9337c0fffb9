import type { Graph, Step, StepOf, ValueId } from '../../core/graph.js';
import type { Shape } from '../../core/shape.js';
import { indexOf, type LoopVar } from '../nest/index-expr.js';
import { FoldLoopVars, loopVarsFor, type Point } from './access.js';

/** A value that a kernel stores: whole, or as a part of a concatenation that starts at `offset` along `axis`. */
export interface Result {
  readonly value: ValueId;
  readonly into?: { readonly value: ValueId; readonly axis: number; readonly offset: number };
}

export type RootStep = StepOf<'scan' | 'histogram' | 'sort'>;

export function isFusionRoot(step: Step): step is RootStep {
  return step.kind === 'scan' || step.kind === 'histogram' || step.kind === 'sort';
}

/** The steps that become one loop nest. */
export class Group {
  readonly loopVars: readonly LoopVar[];
  /** The point that the loop variables have reached. */
  readonly here: Point;
  readonly folds: FoldLoopVars;
  readonly results: Result[] = [];
  /** The steps that it computes itself, consumers first. Any other value is loaded. */
  readonly steps = new Set<Step>();
  /** The values that it would load if it grew no further. */
  readonly operands = new Set<ValueId>();
  /** Groups share long reductions only if they agree on this. `exclusive` admits no more. */
  anchor: string | undefined;
  /** Arguments and code so far, against the budgets. */
  argumentCount = 0;
  code = 0;
  origins = 0;
  tiled = false;

  /** `depth` is greater than that of every group that reads its results, so deeper groups run first. */
  constructor(
    graph: Graph,
    readonly shape: Shape,
    readonly depth: number,
    readonly root?: RootStep,
  ) {
    this.loopVars = loopVarsFor(shape, 'ijklmn');
    this.here = this.loopVars.map(indexOf);
    this.folds = new FoldLoopVars(graph);
    this.anchor = root && 'exclusive';
  }
}

/** One place where a group needs a step's result. */
export interface Site {
  readonly group: Group;
  readonly point: Point;
  /** How many times the group would evaluate it. */
  readonly count: number;
}
