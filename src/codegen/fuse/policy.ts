/*
 * The cost model of fusion. It answers one question for each step: given the sites at which kernels need its result,
 * is it computed again at each of them (inlined), or computed once and stored?
 *
 * A small read of an array that will be updated in place is always stored, and a view that is larger than its input
 * never is. Any other step is inlined if both of these hold:
 *
 * 1. It fits: each kernel that would take it stays within its budgets of arguments, code and steps.
 * 2. It pays, which depends on its kind:
 *    - A pad always does. A view or reshape is only index arithmetic, and pays until the indices grow too complex.
 *    - A map pays if computing it again at each further site costs less than storing and loading it. It does not if
 *      the kernel already keeps several large temporaries waiting, and the map would add more.
 *    - A short reduction is a plain loop, and is treated much as a map is, unless it makes a table whose rows are read
 *      several times. A long one inside another is a plain loop too, if storing it would store a broadcast.
 *    - Any other reduction must be needed at one site, once for each of its results, in a kernel of a suitable structure.
 *
 * So in `e = exp(sin(x)); e / sum(e)` the maps are inlined twice, since the row is in the cache for the second pass,
 * while in `blur(exp(x))` written with nine reads the `exp` is stored.
 */
import type { Graph, PrimitiveStep, ValueId } from '../../core/graph.js';
import { EXPANSION, MAX_ARGUMENT_BYTES, WIDEST_ARGUMENT_BYTES } from '../../core/limits.js';
import { sizeOf } from '../../core/shape.js';
import { ROUTINE_COST } from '../nest/cost.js';
import { sumsIn, unionOf, volumeOf } from '../nest/index-expr.js';
import type { Target } from '../target.js';
import { type FoldStep, foldedShape, isGathered, operandsOf, type Point, viewedPoint } from './access.js';
import { type Estimate, SHALLOWEST_TILE, SHORT_FOLD } from './estimate.js';
import type { Group, Site, Structure } from './group.js';

/** Keeps compile times near a second. */
const CODE_BUDGET = 800;
/** Keeps the recursion of lowering shallow. */
const STEP_BUDGET = 300;
/** The most divisions that reshapes may build up in the indices of one point. Each reshape can multiply them. */
const DIVISION_BUDGET = 16;
/** Arguments left for sizes and strides. */
const RESERVED_ARGUMENTS = 28;
/** A kernel stops growing once it loads, or stores, this many temporaries of at least `LARGE_TEMPORARY` elements. */
const TEMPORARY_BUDGET = 3;
const LARGE_TEMPORARY = 4096;
/** Storing an element and loading it again costs about this many instructions. */
const TRAFFIC_COST = 24;
/** Each further kernel costs about this many. */
const LAUNCH_COST = 1e7;
/** Up to this cost, an element is computed again for each pass over a row, or for each place it is broadcast to. */
const CHEAP = 120;
/** Work that is done up to this many times for each element is not worth a buffer. For a broadcast it may be more. */
const [MOST_REPEATS, MOST_BROADCAST_REPEATS] = [2, 16];
/** A site is a sliver if the array has this many elements for each that it needs. */
const SLIVER = 32;
/** About how many results of a contraction share one evaluation of an operand. */
const TILE_SIDE = 64;
/** The most elements that are stored only for speed, since tile fusion may not apply. */
const LARGEST_TABLE = 2 ** 25;
/** The most places that a short reduction is copied to. */
const MOST_COPIES = 4;
/** The most parts of concatenations for one kernel. Parts from different steps share less, so it takes fewer of those. */
const MOST_PARTS = 64;
const MOST_PART_SOURCES = 16;
/** The arguments that one more part is likely to take. */
const PART_ARGUMENTS = 4;

function divisionsIn(point: Point): number {
  return point.reduce((count, index) => count + sumsIn(index).length - 1, 0);
}

function evaluationsAt(sites: readonly Site[]): number {
  return sites.reduce((sum, { count }) => sum + count, 0);
}

/**
 * The arrays that a scatter could update in place, under any of their shapes and in any view of most of them. Of the
 * inputs, only a loop's `states`.
 */
function overwritableIn({ inputs, steps, values }: Graph, states: readonly ValueId[]): Set<ValueId> {
  const originals = new Map<ValueId, ValueId>();
  const originalOf = (value: ValueId): ValueId => originals.get(value) ?? value;
  const showsMost = ({ inputs: [input], shape }: PrimitiveStep): boolean =>
    EXPANSION * sizeOf(shape) > sizeOf(values[input].shape);
  for (const step of steps) {
    if (step.kind === 'reshape' || (step.kind === 'view' && showsMost(step)))
      originals.set(step.outputs[0], originalOf(step.inputs[0]));
  }
  const updated = new Set(steps.flatMap((step) => (step.kind === 'scatter' ? originalOf(step.inputs[0]) : [])));
  for (const input of inputs) if (!states.includes(input)) updated.delete(input);
  return new Set([...updated, ...[...originals.keys()].filter((value) => updated.has(originalOf(value)))]);
}

export class Policy {
  readonly argumentBudget: number;
  private readonly overwritable: ReadonlySet<ValueId>;

  constructor(
    private readonly graph: Graph,
    private readonly estimates: readonly Estimate[],
    private readonly target: Target,
    states: readonly ValueId[],
  ) {
    this.overwritable = overwritableIn(graph, states);
    const bytes = Math.min(target.maxArgumentBytes, MAX_ARGUMENT_BYTES);
    this.argumentBudget = bytes / WIDEST_ARGUMENT_BYTES - RESERVED_ARGUMENTS;
  }

  /** The kernel arguments that loading or storing some values takes. A poisonable one has a buffer of checks too, and in an exact plan one of indices. */
  argumentsFor(values: Iterable<ValueId>): number {
    let count = 0;
    for (const value of values) count += !this.estimates[value].poisonable ? 1 : this.target.exactFaults ? 3 : 2;
    return count;
  }

  /** How many of some stored values count against a kernel's budget of temporaries. */
  largeAmong(values: readonly ValueId[]): number {
    return values.filter((value) => sizeOf(this.graph.values[value].shape) >= LARGE_TEMPORARY).length;
  }

  /** Whether a kernel that has no use for a temporary should store it all the same, to share a pass over the data. */
  mayStoreMore(group: Group): boolean {
    return group.temporariesStored < TEMPORARY_BUDGET;
  }

  /** Whether a kernel that writes parts of concatenations can take one more, which comes from `source`. */
  mayWritePart({ results, partSources, argumentCount }: Group, source: ValueId): boolean {
    const hasRoom = results.length < MOST_PARTS && argumentCount + PART_ARGUMENTS <= this.argumentBudget;
    return hasRoom && (partSources.has(source) || partSources.size < MOST_PART_SOURCES);
  }

  /** Whether to compute `step` at each of the sites that need it, and not store it. */
  shouldInline(step: PrimitiveStep, sites: readonly Site[]): boolean {
    if (this.isSmallReadOfUpdatedArray(step)) return false;
    const copies = new Map<Group, number>();
    for (const { group } of sites) copies.set(group, (copies.get(group) ?? 0) + 1);
    const fits = [...copies].every(([group, count]) => this.fits(step, group, count, 0));
    switch (step.kind) {
      case 'view':
      case 'reshape':
        // Storing a broadcast or windows would take more memory than any budget is worth.
        if (sizeOf(step.shape) > sizeOf(this.graph.values[step.inputs[0]].shape)) return true;
        return fits && sites.every(({ point }) => this.keepsIndicesSimple(point, viewedPoint(this.graph, step, point)));
      case 'pad':
        return fits;
      case 'map':
        return (
          fits &&
          this.isWorthRepeating(step, sites) &&
          !sites.some(({ group }) => this.keepsTooManyTemporaries(step, group))
        );
      case 'reduce':
      case 'contract':
        return (
          fits && (this.runsSerially(step, sites) || (sites.length === 1 && !!this.structureIfInlined(step, sites[0])))
        );
      default:
        return false;
    }
  }

  /** Whether `group` stays within its budgets with `copies` of `step` and `stores` more arguments for results. */
  fits(step: PrimitiveStep, group: Group, copies: number, stores: number): boolean {
    const { code, uniforms } = this.estimates[step.outputs[0]];
    const added = this.argumentsFor(new Set(step.inputs.filter((input) => !group.operands.has(input))));
    const freed = this.argumentsFor(step.outputs.filter((output) => group.operands.has(output)));
    const growth = uniforms + added - freed + stores;
    // A callback of many tensors starts over the budget. Its inputs are then views of one buffer, and inlining those
    // brings the count down.
    if (group.argumentCount > this.argumentBudget) return growth <= 0 && code === 0;
    // A step that is over the code budget by itself has to go somewhere, so a kernel that is nearly empty takes it.
    const isNearlyEmpty = copies === 1 && group.code < CODE_BUDGET / 8;
    return (
      group.argumentCount + growth <= this.argumentBudget &&
      (group.code + code * copies <= CODE_BUDGET || code === 0 || isNearlyEmpty) &&
      group.steps.size < STEP_BUDGET
    );
  }

  /**
   * Whether inlining a step would keep yet more temporaries alive until `group` runs. Without this, a sum of sixty
   * scans would be one kernel that needs all sixty in memory.
   */
  keepsTooManyTemporaries(step: PrimitiveStep, group: Group): boolean {
    const { needsTemporaries, footprint } = this.estimates[step.outputs[0]];
    const isBroadcast = sizeOf(step.shape) > EXPANSION * footprint;
    return group.temporariesLoaded >= TEMPORARY_BUDGET && needsTemporaries && !isBroadcast;
  }

  /** A small read of an array that is about to be overwritten is stored, so that the whole array need not be copied. */
  private isSmallReadOfUpdatedArray({ shape, inputs }: PrimitiveStep): boolean {
    const isMuchLarger = (input: ValueId): boolean =>
      sizeOf(this.graph.values[input].shape) >= EXPANSION * sizeOf(shape);
    return inputs.some((input) => this.overwritable.has(input) && isMuchLarger(input));
  }

  private keepsIndicesSimple(before: Point, after: Point): boolean {
    // The first reshape of a kernel's own point is always taken, however many axes it has.
    return divisionsIn(before) === 0 || divisionsIn(after) <= Math.max(DIVISION_BUDGET, divisionsIn(before));
  }

  private isWorthRepeating(step: PrimitiveStep, sites: readonly Site[]): boolean {
    const { cost, footprint, isEpilogue } = this.estimates[step.outputs[0]];
    const [size, evaluations] = [sizeOf(step.shape), evaluationsAt(sites)];
    // A broadcast is not stored, unless each of its elements would be computed very many times.
    if (size > EXPANSION * footprint && cost < CODE_BUDGET && evaluations <= MOST_BROADCAST_REPEATS * size) return true;
    // Work that is done many times over is stored, if that saves more than a launch. Under a broadcast cheap work
    // moves out of the inner loops, but under a gather it cannot.
    const isGatheredOften = sites.some(({ point, count }) => count > MOST_REPEATS * size && isGathered(point));
    const isCostly = cost > CHEAP || (isGatheredOften && step.inputs.length > 0);
    if (isCostly && evaluations > MOST_REPEATS * size && evaluations * cost > LAUNCH_COST) return false;
    // The contraction's result would be stored in its place, so storing this costs nothing.
    if (isEpilogue && sites.length > 1) return false;
    if (this.isTooCostlyAsOperand(step, sites)) return false;
    // A row that a kernel reduces and then maps is still in the cache, so its two passes count as one.
    // Each kernel gets that allowance once.
    const isInFold = ({ group, point }: Site): boolean => group.accesses.isInFold(point);
    const reducing = new Set(sites.filter(isInFold).map(({ group }) => group));
    const secondPasses =
      cost > CHEAP ? 0 : sites.filter((site) => !isInFold(site) && reducing.delete(site.group)).length;
    // Cheap work on a sliver of the array, as on its rim, costs next to nothing.
    const slivers = cost > TRAFFIC_COST ? 0 : sites.filter(({ count }) => SLIVER * count <= size).length;
    const passes = sites.length - secondPasses - slivers;
    // Each pass would load the stored element.
    return (passes - 1) * cost <= TRAFFIC_COST + passes;
  }

  /** A tiled contraction computes an operand again for each tile of the other. */
  private isTooCostlyAsOperand(step: PrimitiveStep, sites: readonly Site[]): boolean {
    const { cost, needsTemporaries } = this.estimates[step.outputs[0]];
    const size = sizeOf(step.shape);
    const isOperand = ({ group, point }: Site): boolean =>
      !group.root && group.structure.kind === 'exclusive' && group.accesses.isInFold(point);
    const evaluations = evaluationsAt(sites.filter(isOperand)) / TILE_SIDE;
    // The kernel before it, which has its input in the cache, can likely store it, and may have computed it anyway.
    const isNearlyFree = this.target.family === 'cpu' && needsTemporaries && cost > ROUTINE_COST;
    if (isNearlyFree) return evaluations * cost > LAUNCH_COST / 4;
    // Work on the graph's inputs would need a kernel of its own, and one routine is little beside a tile's products.
    if (!needsTemporaries && cost <= 2 * ROUTINE_COST) return false;
    return (evaluations - size) * (cost - 1) > Math.max(size * TRAFFIC_COST, LAUNCH_COST);
  }

  /** Whether a reduction should be a plain loop wherever it is needed. */
  runsSerially(step: FoldStep, sites: readonly Site[]): boolean {
    const { tiled, cost } = this.estimates[step.outputs[0]];
    const size = sizeOf(step.shape);
    const repeats = evaluationsAt(sites) / size;
    const isBroadcast =
      size > EXPANSION * Math.max(...operandsOf(step).map((input) => this.estimates[input].footprint));
    const depth = sizeOf(foldedShape(this.graph, step));
    if (depth <= SHORT_FOLD) {
      // A table of products or distances is quick to make in tiles, and tile fusion can then keep it in the cache.
      const isWorthATable =
        depth >= SHALLOWEST_TILE && sites.length > 1 && repeats >= 2 && repeats * size * cost > LAUNCH_COST / 4;
      const isRowByRow = sites.every(({ group, point }) => !group.accesses.isInFold(point.slice(0, -1)));
      if (isBroadcast && isWorthATable && isRowByRow && size <= LARGEST_TABLE && this.target.family === 'cpu')
        return false;
      if (isBroadcast && repeats <= MOST_BROADCAST_REPEATS && sites.length <= MOST_COPIES) return true;
      if (sites.length === 1) return repeats <= MOST_REPEATS;
      return repeats * cost <= MOST_REPEATS * TRAFFIC_COST && sites.length <= MOST_COPIES;
    }
    // A long one inside another, as the distances under an `argmin` are, saves storing a broadcast.
    const isNested = sites.some(({ group, point }) => group.root || group.accesses.isInFold(point));
    return isBroadcast && isNested && !tiled && repeats <= MOST_REPEATS;
  }

  /** The structure that a site's kernel would have with a long reduction, or `undefined` if it cannot take it. */
  structureIfInlined(step: FoldStep, { group, point }: Site): Structure | undefined {
    const free = unionOf(point.map((index) => index.free));
    const rows = group.loopVars.filter((each) => free.has(each));
    // Each result must be computed once: by the loops that the point depends on, and inside no other reduction.
    const isRepeated = rows.length < free.size || volumeOf(rows) > sizeOf(step.shape);
    const { structure } = group;
    if (isRepeated || structure.kind === 'exclusive') return undefined;
    if (this.estimates[step.outputs[0]].tiled) {
      const isWholeKernel = structure.kind === 'elementwise' && volumeOf(rows) === sizeOf(group.shape);
      return isWholeKernel ? { kind: 'exclusive' } : undefined;
    }
    // A kernel has one schedule, which walks either along its rows or across them.
    const reducesLastAxis = step.axes.at(-1) === step.shape.length + step.axes.length - 1;
    if (structure.kind === 'elementwise') return { kind: 'rows', rows, reducesLastAxis };
    const hasSameRows = rows.length === structure.rows.length && rows.every((row, i) => row === structure.rows[i]);
    return hasSameRows && reducesLastAxis === structure.reducesLastAxis ? structure : undefined;
  }
}
