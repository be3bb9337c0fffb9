/*
 * Decides which values are stored, and which kernel computes each step: producer-consumer (vertical) fusion, and sibling
 * (horizontal) fusion of results that read the same data. `policy.ts` has the cost model.
 *
 *   %1 = exp %0; %2 = scan %1; %3 = neg %2; %4 = abs %2    becomes    { exp, scan } and { neg, abs }
 *
 * Steps are visited consumers first, so that every site that needs a result is known when it is decided.
 */
import { bytesOf, isLayout, type PrimitiveStep, type StepOf, type ValueId } from '../../core/graph.js';
import { type Dependencies, orderForLeastMemory } from '../../core/least-memory.js';
import { lambdaOf } from '../../core/primitives.js';
import { type Shape, sameShape, sizeOf } from '../../core/shape.js';
import { isStrip } from '../../core/views.js';
import { postOrder } from '../../core/walk.js';
import type { FlatGraph, FlatStep } from '../../passes/pipeline.js';
import { ASSUMED_ITERATIONS } from '../nest/cost.js';
import { volumeOf } from '../nest/index-expr.js';
import { mayBeOutOfBounds } from '../nest/term.js';
import type { Target } from '../target.js';
import { isBlank, isFold, keyOf, operandsOf, type Point, uniformBehind, unknownIndex } from './access.js';
import { type Estimate, estimate, hasLoop } from './estimate.js';
import { Group, isFusionRoot, type RootStep, type Site } from './group.js';
import { Aliases, elideCopies } from './in-place.js';
import { Policy } from './policy.js';

/** How many recent groups of its shape a result looks through for one that reads the same data. */
const SIBLINGS_TRIED = 4;

export interface Fusion {
  readonly graph: FlatGraph;
  /** In the order that they run. */
  readonly groups: readonly Group[];
  readonly estimates: readonly Estimate[];
  readonly producers: ReadonlyMap<ValueId, FlatStep>;
  readonly aliases: Aliases;
  /** The values that leave the graph or enter a loop. A failed check in one is reported when it is stored. */
  readonly exported: ReadonlySet<ValueId>;
}

/** For a loop's body, `stateCount` says how many inputs after the first are its state, which it may overwrite. */
export function fuse(graph: FlatGraph, target: Target, stateCount = 0): Fusion {
  const states = graph.inputs.slice(1, 1 + stateCount);
  const fuser = new Fuser(graph, target, states);
  for (const step of graph.steps.toReversed()) fuser.place(step);
  const { estimates, producers, aliases, exported } = fuser;

  const outputs = new Set(graph.outputs);
  const mayDonate = (value: ValueId, owner: ValueId): boolean => {
    if (producers.has(value)) return !outputs.has(value) && !estimates[value].poisonable;
    // A state may end as its own next value. As another's, it would be in the wrong buffer.
    return states.includes(value) && (!outputs.has(owner) || owner === graph.outputs[states.indexOf(value)]);
  };
  const work = dependenciesOf(graph, fuser.groups.toReversed());
  const groups = elideCopies(orderForLeastMemory(work), { needs: work.needs, mayDonate, aliases });
  return { graph, groups, estimates, producers, aliases, exported };
}

function dependenciesOf(
  graph: FlatGraph,
  groups: readonly Group[],
): Dependencies<Group> & { needs(group: Group): Group[] } {
  const writers = new Map<ValueId, Group[]>();
  for (const group of groups) {
    for (const value of new Set(group.stored)) if (!writers.get(value)?.push(group)) writers.set(value, [group]);
  }
  // A scatter or a loop also waits for the groups that set up the arrays which it overwrites.
  const needs = (group: Group): Group[] =>
    [...group.operands, ...group.overwritten]
      .flatMap((value) => writers.get(value) ?? [])
      .filter((each) => each !== group);
  const shareOf = (value: ValueId): number => bytesOf(graph.values[value]) / (writers.get(value)?.length ?? 1);
  const bytes = ({ stored }: Group): number => [...new Set(stored)].reduce((sum, value) => sum + shareOf(value), 0);
  return { items: postOrder(groups, needs), needs, bytes };
}

class Fuser {
  readonly groups: Group[] = [];
  readonly estimates: readonly Estimate[];
  readonly producers = new Map<ValueId, FlatStep>();
  readonly aliases = new Aliases();
  readonly exported: Set<ValueId>;
  private readonly policy: Policy;
  private readonly outputs: Set<ValueId>;
  /** How often each value is an input of a step. */
  private readonly uses: number[];
  /** For each step that is still to be placed, the sites that need it so far, by their group and point. */
  private readonly sites = new Map<FlatStep, Map<string, Site>>();
  /** What an operator reads or a loop takes cannot be computed where it is needed, and is stored first. */
  private readonly neededWhole = new Set<ValueId>();
  private readonly recentByShape = new Map<string, Group[]>();
  /** For each shape, the latest group that writes parts of concatenations, and the inputs that they come from. */
  private readonly partWriters = new Map<string, { group: Group; origins: number }>();
  private readonly groupIds = new Map<Group, number>();

  constructor(
    private readonly graph: FlatGraph,
    target: Target,
    states: readonly ValueId[],
  ) {
    this.estimates = estimate(graph);
    this.policy = new Policy(graph, this.estimates, target, states);
    this.outputs = new Set(graph.outputs);
    this.exported = new Set(graph.outputs);
    this.uses = graph.values.map(() => 0);
    for (const { inputs } of graph.steps) for (const input of inputs) this.uses[input]++;
    for (const step of graph.steps) for (const output of step.outputs) this.producers.set(output, step);
  }

  place(step: FlatStep): void {
    const sites = [...(this.sites.get(step)?.values() ?? [])];
    this.sites.delete(step);
    const mustStore = step.outputs.some((value) => this.mustStore(value));
    if (step.outputs.every((value) => this.isEmpty(value)) || (sites.length === 0 && !mustStore)) return;
    if (sites.length === 0 && this.aliasInput(step)) return;

    const depth = sites.reduce((deepest, { group }) => Math.max(deepest, group.depth + 1), 0);
    if (step.kind === 'concat') this.storeParts(step, depth);
    else if (step.kind === 'scatter' && this.isRowWrite(step)) this.storeRow(step, sites, depth);
    else if (isFusionRoot(step)) this.storeRoot(step, depth);
    else if (!mustStore && this.policy.shouldInline(step, sites)) this.inline(step, sites);
    else this.store(step, sites, this.findHost(step, sites) ?? this.open(step.shape, depth));

    for (const group of new Set(sites.map((site) => site.group))) {
      const loaded = step.outputs.filter((value) => group.operands.has(value) && !this.outputs.has(value));
      group.temporariesLoaded += this.policy.largeAmong(loaded);
    }
  }

  private isEmpty(value: ValueId): boolean {
    return sizeOf(this.graph.values[value].shape) === 0;
  }

  private mustStore(value: ValueId): boolean {
    return this.outputs.has(value) || this.neededWhole.has(value);
  }

  /** An output that reshapes what must be stored anyway needs no copy. */
  private aliasInput(step: FlatStep): boolean {
    const [[input], [output]] = [step.inputs, step.outputs];
    if (step.kind !== 'reshape' || this.neededWhole.has(output) || this.outputs.has(input)) return false;
    const source = this.producers.get(input);
    if (!source || !(source.kind === 'concat' || isFusionRoot(source))) return false;
    this.aliases.link(input, output);
    this.outputs.add(input);
    return true;
  }

  private open(shape: Shape, depth: number, root?: RootStep): Group {
    const group = new Group(this.graph, shape, depth, root);
    this.groupIds.set(group, this.groups.push(group));
    const recent = this.recentByShape.get(`${shape}`) ?? [];
    if (!root) this.recentByShape.set(`${shape}`, [group, ...recent].slice(0, SIBLINGS_TRIED));
    return group;
  }

  /** The site at which a group computes its own results. */
  private ownSite(group: Group): Site {
    return { group, point: group.here, count: sizeOf(group.shape) };
  }

  /** A group that can store `step` too: one that needs it at its own point, or else one that reads the same data. */
  private findHost(step: PrimitiveStep, sites: readonly Site[]): Group | undefined {
    if (step.outputs.some((value) => this.neededWhole.has(value))) return undefined;
    const { origins, tiled } = this.estimates[step.outputs[0]];
    const isTemporary = !step.outputs.some((value) => this.outputs.has(value));
    const siblings = (this.recentByShape.get(`${step.shape}`) ?? []).filter(
      (group) => (group.origins & origins) !== 0 && !(tiled || group.tiled),
    );
    const deepest = sites.reduce<Site | undefined>((a, b) => (a && a.group.depth >= b.group.depth ? a : b), undefined);
    return [...(deepest ? [deepest.group] : []), ...siblings].find((host) => {
      if (host.root || host.overwrittenBy || !sameShape(host.shape, step.shape)) return false;
      if (this.policy.keepsTooManyTemporaries(step, host) || (isTemporary && !this.policy.mayStoreMore(host)))
        return false;
      const here = keyOf(host.here);
      const runsInTime = ({ group, point }: Site): boolean =>
        group === host ? keyOf(point) === here : group.depth < host.depth;
      if (!sites.every(runsInTime) || !this.policy.fits(step, host, 1, this.policy.argumentsFor(step.outputs)))
        return false;
      const own = this.ownSite(host);
      return !isFold(step) || this.policy.runsSerially(step, [own]) || !!this.policy.structureIfInlined(step, own);
    });
  }

  private store(step: PrimitiveStep, sites: readonly Site[], host: Group): void {
    const isLoaded = (value: ValueId): boolean =>
      sites.some(({ group }) => group !== host && group.operands.has(value));
    const stored = step.outputs.filter((value) => this.mustStore(value) || isLoaded(value));
    for (const value of stored) host.results.push({ value });
    host.argumentCount += this.policy.argumentsFor(stored);
    host.temporariesStored += this.policy.largeAmong(stored.filter((value) => !this.outputs.has(value)));
    this.inline(step, [this.ownSite(host)]);
  }

  /** Parts of one shape and from the same data are written by one kernel, as they often share their work. */
  private storeParts(step: StepOf<'concat'>, depth: number): void {
    const { origins } = this.estimates[step.outputs[0]];
    let offset = 0;
    for (const value of step.inputs) {
      const { shape } = this.graph.values[value];
      if (sizeOf(shape) > 0) {
        const latest = this.partWriters.get(`${shape}`);
        let group = latest && latest.origins === origins && latest.group.depth === depth ? latest.group : undefined;
        // A kernel has room for one tiled contraction, and any other would be stored and then copied.
        if (!group || this.estimates[value].isEpilogue || !this.policy.mayWritePart(group, this.sourceOf(value))) {
          group = this.open(shape, depth);
          this.partWriters.set(`${shape}`, { group, origins });
        }
        if (group.results.at(-1)?.into?.value !== step.outputs[0]) group.argumentCount++;
        group.results.push({ value, into: { value: step.outputs[0], axis: step.axis, offset } });
        group.partSources.add(this.sourceOf(value));
        this.need(value, this.ownSite(group));
      }
      offset += shape[step.axis];
    }
  }

  /** Stands for the work behind a value: the first output of the step that it is a view of, or an input. */
  private sourceOf(value: ValueId): ValueId {
    let [source, step] = [value, this.producers.get(value)];
    for (; step && isLayout(step); step = this.producers.get(source)) source = step.inputs[0];
    return step ? step.outputs[0] : source;
  }

  private storeRoot(step: RootStep, depth: number): void {
    if ('graph' in step) {
      this.storeControl(step, depth);
      return;
    }
    const [first] = operandsOf(step);
    // A scatter of nothing leaves only the copy of its destination.
    const isIdle = step.kind === 'scatter' && this.isEmpty(first);
    const group = isIdle ? undefined : this.open(this.graph.values[first].shape, depth, step);
    if (step.kind === 'scatter') this.setUp(step.inputs[0], step.outputs[0], group, depth + 1);
    if (!group) return;
    group.argumentCount += 2 * step.outputs.length + this.estimates[step.outputs[0]].uniforms;
    this.needInputs(step, this.ownSite(group));
  }

  /** Whether a scatter only writes one row of an array that nothing else reads, as a loop does to stack its results. */
  private isRowWrite({ inputs: [array, row, ...indices], combine, isInRange }: StepOf<'scatter'>): boolean {
    const isOnePlace = indices.every((index) => this.graph.values[index].shape.length === 0);
    return !!isInRange && !combine && isOnePlace && !this.isEmpty(row) && this.uses[array] === 1;
  }

  /** Such a write needs no kernel of its own, and can share a pass over the data. */
  private storeRow(step: StepOf<'scatter'>, sites: readonly Site[], depth: number): void {
    const [array, value, ...indices] = step.inputs;
    const { shape } = this.graph.values[value];
    const { origins, tiled } = this.estimates[value];
    const isHost = (host: Group): boolean =>
      (host.origins & origins) !== 0 &&
      !(tiled || host.tiled || host.overwrittenBy) &&
      sites.every(({ group }) => group.depth < host.depth) &&
      this.policy.fits(step, host, 1, 1);
    const group = this.recentByShape.get(`${shape}`)?.find(isHost) ?? this.open(shape, depth);
    this.setUp(array, step.outputs[0], group, group.depth + 1);
    group.results.push({ value, row: step });
    group.origins |= origins;
    group.argumentCount += 1 + indices.length;
    this.needInputs(step, this.ownSite(group));
  }

  private storeControl(step: StepOf<'loop' | 'vmap'>, depth: number): void {
    const group = this.open([], depth, step);
    for (const [nth, value] of step.inputs.entries()) {
      const state = step.kind === 'loop' ? step.outputs[nth - 1] : undefined;
      const isPlainCount =
        step.kind === 'loop' && step.isCounted && nth === 0 && uniformBehind(this.producers.get(value)) !== undefined;
      if (state !== undefined) this.setUp(value, state, group, depth + 1);
      else if (!isPlainCount) {
        this.neededWhole.add(value);
        this.exported.add(value);
        this.need(value, { group, point: this.within(value, []), count: 1 });
      }
    }
  }

  /** Opens a group that computes or copies `first` into the buffer of `result`, for `writer` to overwrite. */
  private setUp(first: ValueId, result: ValueId, writer: Group | undefined, depth: number): void {
    if (this.isEmpty(first) || isBlank(first, this.producers)) return;
    const group = this.open(this.graph.values[first].shape, depth);
    group.overwrittenBy = writer;
    group.results.push({ value: first, into: { value: result, axis: 0, offset: 0 } });
    group.argumentCount++;
    this.need(first, this.ownSite(group));
  }

  private inline(step: PrimitiveStep, sites: readonly Site[]): void {
    const { code, uniforms, origins, tiled } = this.estimates[step.outputs[0]];
    const isScheduled = isFold(step) && !this.policy.runsSerially(step, sites);
    for (const site of sites) {
      const { group } = site;
      if (!group.steps.has(step)) {
        group.steps.add(step);
        const noLongerLoaded = step.outputs.filter((value) => group.operands.delete(value));
        group.argumentCount += uniforms - this.policy.argumentsFor(noLongerLoaded);
        group.origins |= origins;
        group.tiled ||= tiled;
      }
      group.code += code;
      if (isScheduled) group.structure = this.policy.structureIfInlined(step, site) ?? group.structure;
      // A schedule computes a long reduction once for each result, however often that is used.
      this.needInputs(step, isScheduled ? { ...site, count: Math.min(site.count, sizeOf(step.shape)) } : site);
    }
  }

  private needInputs(step: PrimitiveStep, { group, point, count }: Site): void {
    const { over, operands } = group.accesses.at(step, point);
    const isRemapped = step.kind === 'pad' && step.border !== 'constant';
    for (const { value, point: at } of operands) {
      const { shape } = this.graph.values[value];
      // Schedules peel the rim off, and compute a strip of it only there.
      const isPeeled = step.kind === 'pad' && !isRemapped && isStrip(shape, step.before, step.shape);
      const share = isPeeled ? sizeOf(shape) / sizeOf(step.shape) : volumeOf(over);
      this.need(value, { group, point: isRemapped ? this.within(value, at) : at, count: count * share });
    }
    const lambda = lambdaOf(step);
    const repeats = lambda && hasLoop(lambda) ? ASSUMED_ITERATIONS : 1;
    for (const read of lambda?.exprs ?? []) {
      if (read.kind !== 'read') continue;
      const value = step.inputs[read.input];
      if (step.kind !== 'map') this.neededWhole.add(value);
      const indices = read.args.map((index) => (index.kind === 'index' ? point[index.axis] : undefined));
      this.need(value, { group, point: this.within(value, indices), count: count * repeats });
    }
  }

  /** A point of `value`, which is unknown along each axis where its index is, or may need a border. */
  private within(value: ValueId, indices: readonly (Point[number] | undefined)[]): Point {
    return this.graph.values[value].shape.map((extent, axis) => {
      const index = indices[axis];
      return index && !mayBeOutOfBounds(index, extent) ? index : unknownIndex(extent);
    });
  }

  private need(value: ValueId, site: Site): void {
    if (this.isEmpty(value)) return;
    const { group } = site;
    if (!group.operands.has(value)) group.argumentCount += this.policy.argumentsFor([value]);
    group.operands.add(value);
    const producer = this.producers.get(value);
    if (!producer) return;
    const sites = this.sites.get(producer) ?? new Map<string, Site>();
    this.sites.set(producer, sites);
    const key = `${this.groupIds.get(group)}@${keyOf(site.point)}`;
    if (site.count >= (sites.get(key)?.count ?? 0)) sites.set(key, site);
  }
}
