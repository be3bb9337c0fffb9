import type { Graph, Step } from '../../core/graph.js';
import { sizeOf } from '../../core/shape.js';
import { unionOf, volumeOf } from '../nest/index-expr.js';
import type { Target } from '../target.js';
import { type FoldStep, foldedInputs, foldedShape } from './access.js';
import { type Estimate, SHORT_FOLD } from './estimate.js';
import type { Group, Site } from './group.js';

/** Keeps compile times near a second. */
const CODE_BUDGET = 800;
/** Keeps the recursion of lowering shallow. */
const STEP_BUDGET = 300;
/** The longest index, in characters of its key, that views may build up. */
const INDEX_BUDGET = 600;
/** Arguments left for sizes and strides. */
const RESERVED_ARGUMENTS = 28;
/** Storing an element and loading it again costs about this many instructions. */
const TRAFFIC_COST = 24;
/** Each further kernel costs about this many. */
const LAUNCH_COST = 1e7;
/** Up to this cost, an element is computed again for each pass over a row, or for each place it is broadcast to. */
const CHEAP = 120;
/** An array this many times larger than all that it comes from is worth much work not to store. */
const EXPANSION = 4;
/** The most places that a short reduction is copied to. */
const MOST_COPIES = 4;

/** The cost model and the budgets of fusion. */
export class Policy {
  readonly argumentBudget: number;

  constructor(
    private readonly graph: Graph,
    private readonly estimates: readonly Estimate[],
    target: Target,
  ) {
    this.argumentBudget = Math.min(target.maxArgumentBytes, 1024) / 8 - RESERVED_ARGUMENTS;
  }

  /** A value that can be poisoned brings two more buffers, which say how. */
  argumentsFor(values: Iterable<number>): number {
    let count = 0;
    for (const value of values) count += this.estimates[value].fallible ? 3 : 1;
    return count;
  }

  /** Whether to compute `step` at each of the sites that need it, and not store it. */
  shouldInline(step: Step, sites: readonly Site[]): boolean {
    const groups = new Set(sites.map(({ group }) => group));
    const fits = [...groups].every((group) =>
      this.fits(step, group, sites.filter((site) => site.group === group).length, 0),
    );
    switch (step.kind) {
      case 'view':
      case 'reshape':
        if (sizeOf(step.shape) > sizeOf(this.graph.values[step.inputs[0]].shape)) return true;
        return fits && sites.every(({ point }) => point.every(({ key }) => key.length < INDEX_BUDGET));
      case 'pad':
        return fits;
      case 'map':
        return fits && this.isWorthRepeating(step, sites);
      case 'reduce':
      case 'contract':
        return (
          fits &&
          (this.runsSerially(step, sites) || (sites.length === 1 && this.anchorAt(step, sites[0]) !== undefined))
        );
      default:
        return false;
    }
  }

  /** Whether `group` stays within its budgets with `copies` of `step` and `stores` more results. */
  fits(step: Step, group: Group, copies: number, stores: number): boolean {
    const { code, uniforms } = this.estimates[step.outputs[0]];
    const added = this.argumentsFor(new Set(step.inputs.filter((input) => !group.operands.has(input))));
    const freed = this.argumentsFor(step.outputs.filter((output) => group.operands.has(output)));
    const growth = uniforms + added - freed + stores;
    // A group that starts over its budget, as a callback of many tensors does, is mended by taking in their views.
    if (group.argumentCount > this.argumentBudget) return growth <= 0 && code === 0;
    return (
      group.argumentCount + growth <= this.argumentBudget &&
      (group.code + code * copies <= CODE_BUDGET || code === 0 || (copies === 1 && group.code < CODE_BUDGET / 8)) &&
      group.steps.size < STEP_BUDGET
    );
  }

  private isWorthRepeating(step: Step, sites: readonly Site[]): boolean {
    const { cost, footprint } = this.estimates[step.outputs[0]];
    const size = sizeOf(step.shape);
    const evaluations = sites.reduce((sum, { count }) => sum + count, 0);
    if (size > EXPANSION * footprint && cost < CODE_BUDGET && evaluations <= SHORT_FOLD * size) return true;
    if (cost > CHEAP && evaluations > 2 * size && evaluations * cost > LAUNCH_COST) return false;
    // A row that a kernel reduces and then maps is still in the cache, so its two passes count as one.
    const inFolds = sites.filter(({ group, point }) => group.folds.isInFold(point));
    const rereads = new Set(inFolds.map(({ group }) => group));
    const paired =
      cost > CHEAP ? 0 : sites.filter((site) => !inFolds.includes(site) && rereads.delete(site.group)).length;
    return (sites.length - paired - 1) * cost <= TRAFFIC_COST;
  }

  /** Whether a reduction should be a plain loop wherever it is needed. */
  runsSerially(step: FoldStep, sites: readonly Site[]): boolean {
    const { tiled, cost } = this.estimates[step.outputs[0]];
    const size = sizeOf(step.shape);
    const repeats = sites.reduce((sum, { count }) => sum + count, 0) / size;
    const expands = size > EXPANSION * Math.max(...foldedInputs(step).map((input) => this.estimates[input].footprint));
    if (sizeOf(foldedShape(this.graph, step)) <= SHORT_FOLD) {
      if (expands && repeats <= SHORT_FOLD && sites.length <= MOST_COPIES) return true;
      return sites.length === 1 ? repeats <= 2 : repeats * cost <= 2 * TRAFFIC_COST && sites.length <= MOST_COPIES;
    }
    const isNested = sites.some(({ group, point }) => group.root || group.folds.isInFold(point));
    return expands && isNested && !tiled && repeats <= 2;
  }

  /** The anchor that a site's group takes on if its schedule can compute a reduction once for each result. */
  anchorAt(step: FoldStep, { group, point }: Site): string | undefined {
    const free = unionOf(point.map((index) => index.free));
    const outer = group.loopVars.filter((loopVar) => free.has(loopVar));
    if (outer.length < free.size || volumeOf(outer) > sizeOf(step.shape)) return undefined;
    if (this.estimates[step.outputs[0]].tiled) {
      return group.anchor === undefined && volumeOf(outer) === sizeOf(group.shape) ? 'exclusive' : undefined;
    }
    const takesLastAxis = step.axes.at(-1) === step.shape.length + step.axes.length - 1;
    const anchor = `${outer.map(({ key }) => key)} ${takesLastAxis}`;
    return (group.anchor ?? anchor) === anchor ? anchor : undefined;
  }
}
