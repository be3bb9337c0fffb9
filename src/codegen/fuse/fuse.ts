/*
 * Decides which values are stored, and which kernel computes each step: producer-consumer (vertical) fusion, and sibling
 * (horizontal) fusion of results that read the same data. `policy.ts` has the cost model.
 *
 *   %1 = exp %0; %2 = scan %1; %3 = neg %2; %4 = abs %2    becomes    { exp, scan } and { neg, abs }
 *
 * Steps are visited consumers first, so that every site that needs a result is known when it is decided.
 */
import { bytesOf, isLayout, type PrimitiveStep, type StepOf, type ValueId } from '../../core/graph.js';
import { orderForLeastMemory } from '../../core/least-memory.js';
import { lambdaOf } from '../../core/primitives.js';
import { type Shape, sameShape, sizeOf } from '../../core/shape.js';
import { postOrder } from '../../core/walk.js';
import type { FlatGraph } from '../../passes/pipeline.js';
import { ASSUMED_ITERATIONS } from '../nest/cost.js';
import { indexOf, loopVar, volumeOf } from '../nest/index-expr.js';
import { mayBeOutOfBounds } from '../nest/term.js';
import type { Target } from '../target.js';
import { isFold, keyOf, type Point } from './access.js';
import { type Estimate, estimate, hasLoop } from './estimate.js';
import { Group, isFusionRoot, type RootStep, type Site } from './group.js';
import { Policy } from './policy.js';

/** How many recent groups of its shape a result looks through for one that reads the same data. */
const SIBLINGS_TRIED = 4;

export interface Fusion {
  readonly graph: FlatGraph;
  /** In the order that they run. */
  readonly groups: readonly Group[];
  readonly estimates: readonly Estimate[];
  readonly producers: ReadonlyMap<ValueId, PrimitiveStep>;
  /** Values that are stored in the buffer of an output, which is only a reshape of them. */
  readonly aliases: ReadonlyMap<ValueId, ValueId>;
}

export function fuse(graph: FlatGraph, target: Target): Fusion {
  const fuser = new Fuser(graph, target);
  for (const step of graph.steps.toReversed()) fuser.place(step);
  const { estimates, producers, aliases } = fuser;
  return { graph, groups: inRunningOrder(graph, fuser.groups.toReversed()), estimates, producers, aliases };
}

/** Each group after those that it loads from, and otherwise so that little memory is held. */
function inRunningOrder(graph: FlatGraph, groups: readonly Group[]): readonly Group[] {
  const writers = new Map<ValueId, Group[]>();
  for (const group of groups) {
    for (const value of new Set(group.stored)) if (!writers.get(value)?.push(group)) writers.set(value, [group]);
  }
  const needs = (group: Group): Group[] => [...group.operands].flatMap((value) => writers.get(value) ?? []);
  const shareOf = (value: ValueId): number => bytesOf(graph.values[value]) / (writers.get(value)?.length ?? 1);
  const bytes = ({ stored }: Group): number => [...new Set(stored)].reduce((sum, value) => sum + shareOf(value), 0);
  return orderForLeastMemory({ items: postOrder(groups, needs), needs, bytes });
}

/** Stands for an index that is known only when the kernel runs. No two are equal. */
function unknownIndex(extent: number): Point[number] {
  return indexOf(loopVar('data', Math.max(extent, 2)));
}

class Fuser {
  readonly groups: Group[] = [];
  readonly estimates: readonly Estimate[];
  readonly producers = new Map<ValueId, PrimitiveStep>();
  readonly aliases = new Map<ValueId, ValueId>();
  private readonly policy: Policy;
  private readonly outputs: Set<ValueId>;
  /** For each step that is still to be placed, the sites that need it so far, by their group and point. */
  private readonly sites = new Map<PrimitiveStep, Map<string, Site>>();
  /** An operator combines elements from anywhere, so what it reads cannot be computed in place, and is stored. */
  private readonly readByOperators = new Set<ValueId>();
  private readonly recentByShape = new Map<string, Group[]>();
  /** For each shape, the latest group that writes parts of concatenations, and the inputs that they come from. */
  private readonly partWriters = new Map<string, { group: Group; origins: number }>();
  private readonly groupIds = new Map<Group, number>();

  constructor(
    private readonly graph: FlatGraph,
    target: Target,
  ) {
    this.estimates = estimate(graph);
    this.policy = new Policy(graph, this.estimates, target);
    this.outputs = new Set(graph.outputs);
    for (const step of graph.steps) for (const output of step.outputs) this.producers.set(output, step);
  }

  place(step: PrimitiveStep): void {
    const sites = [...(this.sites.get(step)?.values() ?? [])];
    this.sites.delete(step);
    const mustStore = step.outputs.some((value) => this.mustStore(value));
    if (sizeOf(step.shape) === 0 || (sites.length === 0 && !mustStore)) return;
    if (sites.length === 0 && this.aliasInput(step)) return;

    const depth = sites.reduce((deepest, { group }) => Math.max(deepest, group.depth + 1), 0);
    if (step.kind === 'concat') this.storeParts(step, depth);
    else if (isFusionRoot(step)) this.storeRoot(step, depth);
    else if (!mustStore && this.policy.shouldInline(step, sites)) this.inline(step, sites);
    else this.store(step, sites, this.findHost(step, sites) ?? this.open(step.shape, depth));

    for (const group of new Set(sites.map((site) => site.group))) {
      const loaded = step.outputs.filter((value) => group.operands.has(value) && !this.outputs.has(value));
      group.temporariesLoaded += this.policy.largeAmong(loaded);
    }
  }

  private mustStore(value: ValueId): boolean {
    return this.outputs.has(value) || this.readByOperators.has(value);
  }

  /** An output that reshapes what must be stored anyway needs no copy. */
  private aliasInput(step: PrimitiveStep): boolean {
    const [[input], [output]] = [step.inputs, step.outputs];
    if (step.kind !== 'reshape' || this.readByOperators.has(output) || this.outputs.has(input)) return false;
    const source = this.producers.get(input);
    if (!source || !(source.kind === 'concat' || isFusionRoot(source))) return false;
    this.aliases.set(input, output);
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
    if (step.outputs.some((value) => this.readByOperators.has(value))) return undefined;
    const { origins, tiled } = this.estimates[step.outputs[0]];
    const isTemporary = !step.outputs.some((value) => this.outputs.has(value));
    const siblings = (this.recentByShape.get(`${step.shape}`) ?? []).filter(
      (group) => (group.origins & origins) !== 0 && !(tiled || group.tiled),
    );
    const deepest = sites.reduce<Site | undefined>((a, b) => (a && a.group.depth >= b.group.depth ? a : b), undefined);
    return [...(deepest ? [deepest.group] : []), ...siblings].find((host) => {
      if (host.root || !sameShape(host.shape, step.shape)) return false;
      if (this.policy.hoards(step, host) || (isTemporary && !this.policy.mayStoreMore(host))) return false;
      const here = keyOf(host.here);
      const runsInTime = ({ group, point }: Site): boolean =>
        group === host ? keyOf(point) === here : group.depth < host.depth;
      if (!sites.every(runsInTime) || !this.policy.fits(step, host, 1, this.policy.argumentsFor(step.outputs)))
        return false;
      const own = this.ownSite(host);
      return !isFold(step) || this.policy.runsSerially(step, [own]) || !!this.policy.structureWith(step, own);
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
        if (!group || !this.policy.mayWritePart(group, this.sourceOf(value))) {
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
    const group = this.open(this.graph.values[step.inputs[0]].shape, depth, step);
    group.argumentCount += 2 * step.outputs.length + this.estimates[step.outputs[0]].uniforms;
    this.needInputs(step, this.ownSite(group));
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
      if (isScheduled) group.structure = this.policy.structureWith(step, site) ?? group.structure;
      // A schedule computes a long reduction once for each result, however often that is used.
      this.needInputs(step, isScheduled ? { ...site, count: Math.min(site.count, sizeOf(step.shape)) } : site);
    }
  }

  private needInputs(step: PrimitiveStep, { group, point, count }: Site): void {
    const { over, operands } = group.accesses.at(step, point);
    const isRemapped = step.kind === 'pad' && step.border !== 'constant';
    for (const { value, point: at } of operands) {
      this.need(value, { group, point: isRemapped ? this.within(value, at) : at, count: count * volumeOf(over) });
    }
    const lambda = lambdaOf(step);
    const repeats = lambda && hasLoop(lambda) ? ASSUMED_ITERATIONS : 1;
    for (const read of lambda?.exprs ?? []) {
      if (read.kind !== 'read') continue;
      const value = step.inputs[read.input];
      if (step.kind !== 'map') this.readByOperators.add(value);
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
    if (sizeOf(this.graph.values[value].shape) === 0) return;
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
