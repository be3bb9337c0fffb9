import type { Graph, Step, StepOf, ValueId } from '../../core/graph.js';
import { type Shape, sameShape, sizeOf } from '../../core/shape.js';
import { ASSUMED_ITERATIONS } from '../nest/cost.js';
import { indexOf, loopVar, shifted } from '../nest/index-expr.js';
import { mayBeOutOfBounds } from '../nest/term.js';
import type { Target } from '../target.js';
import { broadcastPoint, foldedInputs, foldedShape, keyOf, type Point, viewedPoint } from './access.js';
import { type Estimate, estimate, hasLoop, lambdaOf } from './estimate.js';
import { Group, isFusionRoot, type RootStep, type Site } from './group.js';
import { Policy } from './policy.js';

/** How many recent groups of its shape a result looks through for one that reads the same data. */
const SIBLINGS_TRIED = 4;
const MOST_PARTS = 64;

export interface Fusion {
  readonly graph: Graph;
  /** In the order that they must run. */
  readonly groups: readonly Group[];
  readonly estimates: readonly Estimate[];
  readonly producers: ReadonlyMap<ValueId, Step>;
  /** Values that are stored in the buffer of an output, which is only a reshape of them. */
  readonly aliases: ReadonlyMap<ValueId, ValueId>;
}

/**
 * Decides which values are stored, and which kernel computes each step. Steps are visited consumers first, so that
 * every place where a result is needed is known when it is decided.
 */
export function fuse(graph: Graph, target: Target): Fusion {
  const fuser = new Fuser(graph, target);
  for (const step of graph.steps.toReversed()) fuser.place(step);
  const groups = fuser.groups.toReversed().sort((a, b) => b.depth - a.depth);
  return { graph, groups, estimates: fuser.estimates, producers: fuser.producers, aliases: fuser.aliases };
}

/** A point that only the data will tell. */
function anywhereAlong(extent: number): Point[number] {
  return indexOf(loopVar('data', Math.max(extent, 2)));
}

class Fuser {
  readonly groups: Group[] = [];
  readonly estimates: readonly Estimate[];
  readonly producers = new Map<ValueId, Step>();
  readonly aliases = new Map<ValueId, ValueId>();
  private readonly policy: Policy;
  private readonly outputs: Set<ValueId>;
  private readonly sites = new Map<Step, Map<string, Site>>();
  /** Operators read from buffers, as they have no point of their own. */
  private readonly readByOperators = new Set<ValueId>();
  private readonly byShape = new Map<string, Group[]>();
  /** For each shape, the latest group that writes parts of concatenations, and the inputs that they come from. */
  private readonly writers = new Map<string, { group: Group; origins: number }>();
  private readonly groupIds = new Map<Group, number>();

  constructor(
    private readonly graph: Graph,
    target: Target,
  ) {
    this.estimates = estimate(graph);
    this.policy = new Policy(graph, this.estimates, target);
    this.outputs = new Set(graph.outputs);
    for (const step of graph.steps) for (const output of step.outputs) this.producers.set(output, step);
  }

  place(step: Step): void {
    const sites = [...(this.sites.get(step)?.values() ?? [])];
    this.sites.delete(step);
    const isWanted = (value: ValueId): boolean => this.outputs.has(value) || this.readByOperators.has(value);
    const mustStore = step.outputs.some(isWanted);
    if (sizeOf(step.shape) === 0 || (sites.length === 0 && !mustStore)) return;

    if (sites.length === 0 && this.aliasInput(step)) return;

    const depth = sites.reduce((deepest, { group }) => Math.max(deepest, group.depth + 1), 0);
    if (step.kind === 'concat') this.storeParts(step, depth);
    else if (isFusionRoot(step)) this.storeRoot(step, depth);
    else if (!mustStore && this.policy.shouldInline(step, sites)) this.inline(step, sites);
    else {
      const host = this.findHost(step, sites) ?? this.open(step.shape, depth);
      const isLoaded = (value: ValueId): boolean =>
        sites.some(({ group }) => group !== host && group.operands.has(value));
      const stored = step.outputs.filter((value) => isWanted(value) || isLoaded(value));
      for (const value of stored) host.results.push({ value });
      host.argumentCount += this.policy.argumentsFor(stored);
      this.inline(step, [this.siteAtCentre(host)]);
    }
  }

  /** An output that reshapes what must be stored anyway needs no copy. */
  private aliasInput(step: Step): boolean {
    const [[input], [output]] = [step.inputs, step.outputs];
    if (step.kind !== 'reshape' || this.readByOperators.has(output) || this.outputs.has(input)) return false;
    let source = this.producers.get(input);
    while (source?.kind === 'reshape') source = this.producers.get(source.inputs[0]);
    if (!source || !(source.kind === 'concat' || isFusionRoot(source))) return false;
    this.aliases.set(input, this.aliases.get(output) ?? output);
    this.outputs.add(input);
    return true;
  }

  private open(shape: Shape, depth: number, root?: RootStep): Group {
    const group = new Group(this.graph, shape, depth, root);
    this.groupIds.set(group, this.groups.push(group));
    if (!root) this.byShape.set(`${shape}`, [group, ...(this.byShape.get(`${shape}`) ?? [])].slice(0, SIBLINGS_TRIED));
    return group;
  }

  private siteAtCentre(group: Group): Site {
    return { group, point: group.here, count: sizeOf(group.shape) };
  }

  /** A group that can store `step` too: one that needs it at its own point, or else one that reads the same data. */
  private findHost(step: Step, sites: readonly Site[]): Group | undefined {
    const { origins, tiled } = this.estimates[step.outputs[0]];
    const siblings = (this.byShape.get(`${step.shape}`) ?? []).filter(
      (group) => (group.origins & origins) !== 0 && !(tiled || group.tiled),
    );
    const deepest = sites.reduce<Site | undefined>((a, b) => (a && a.group.depth >= b.group.depth ? a : b), undefined);
    return [...(deepest ? [deepest.group] : []), ...siblings].find((host) => {
      if (host.root || !sameShape(host.shape, step.shape)) return false;
      if (step.outputs.some((value) => this.readByOperators.has(value))) return false;
      const here = keyOf(host.here);
      const runsInTime = ({ group, point }: Site): boolean =>
        group === host ? keyOf(point) === here : group.depth < host.depth;
      if (!sites.every(runsInTime) || !this.policy.fits(step, host, 1, this.policy.argumentsFor(step.outputs)))
        return false;
      if (step.kind !== 'reduce' && step.kind !== 'contract') return true;
      const centre = this.siteAtCentre(host);
      return this.policy.runsSerially(step, [centre]) || this.policy.anchorAt(step, centre) !== undefined;
    });
  }

  /** Parts of one shape and from the same data are written by one kernel, as they often share their work. */
  private storeParts(step: StepOf<'concat'>, depth: number): void {
    const { origins } = this.estimates[step.outputs[0]];
    let offset = 0;
    for (const value of step.inputs) {
      const { shape } = this.graph.values[value];
      if (sizeOf(shape) > 0) {
        const latest = this.writers.get(`${shape}`);
        let group = latest && latest.origins === origins && latest.group.depth === depth ? latest.group : undefined;
        if (!group || group.results.length >= MOST_PARTS || group.argumentCount + 4 > this.policy.argumentBudget) {
          group = this.open(shape, depth);
          this.writers.set(`${shape}`, { group, origins });
        }
        if (group.results.at(-1)?.into?.value !== step.outputs[0]) group.argumentCount++;
        group.results.push({ value, into: { value: step.outputs[0], axis: step.axis, offset } });
        this.need(value, this.siteAtCentre(group));
      }
      offset += shape[step.axis];
    }
  }

  private storeRoot(step: RootStep, depth: number): void {
    const group = this.open(this.graph.values[step.inputs[0]].shape, depth, step);
    const operands = step.kind === 'scan' ? foldedInputs(step) : step.inputs.slice(0, 2);
    group.argumentCount += 2 * step.outputs.length + this.estimates[step.outputs[0]].uniforms;
    for (const value of operands) this.need(value, this.siteAtCentre(group));
    this.needForOperator(step, group);
  }

  private inline(step: Step, sites: readonly Site[]): void {
    const { code, uniforms, origins, tiled } = this.estimates[step.outputs[0]];
    const isFold = step.kind === 'reduce' || step.kind === 'contract';
    const anchored = isFold && !this.policy.runsSerially(step, sites);
    for (const site of sites) {
      const { group } = site;
      if (!group.steps.has(step)) {
        group.steps.add(step);
        group.argumentCount +=
          uniforms - this.policy.argumentsFor(step.outputs.filter((value) => group.operands.delete(value)));
        group.origins |= origins;
        group.tiled ||= tiled;
      }
      group.code += code;
      if (anchored) group.anchor = this.policy.anchorAt(step, site);
      this.needInputs(step, anchored ? { ...site, count: Math.min(site.count, sizeOf(step.shape)) } : site);
    }
  }

  private needInputs(step: Step, site: Site): void {
    const { group, point, count } = site;
    const shapeOf = (input: number): Shape => this.graph.values[step.inputs[input]].shape;
    const need = (input: number, at: Point, times = 1): void =>
      this.need(step.inputs[input], { group, point: at, count: count * times });

    if (step.kind === 'view' || step.kind === 'reshape') need(0, viewedPoint(this.graph, step, point));
    else if (step.kind === 'pad') {
      const inner = point.map((index, axis) => shifted(index, -step.before[axis]));
      const isBent = (axis: number): boolean =>
        step.border !== 'constant' && mayBeOutOfBounds(inner[axis], shapeOf(0)[axis]);
      need(
        0,
        inner.map((index, axis) => (isBent(axis) ? anywhereAlong(shapeOf(0)[axis]) : index)),
      );
    } else if (step.kind === 'map') {
      for (const input of step.body.parameters.keys()) need(input, broadcastPoint(point, shapeOf(input)));
      for (const read of step.body.exprs) {
        if (read.kind !== 'read') continue;
        const at = shapeOf(read.input).map((extent, axis) => {
          const index = read.args[axis];
          return index.kind === 'index' && !mayBeOutOfBounds(point[index.axis], extent)
            ? point[index.axis]
            : anywhereAlong(extent);
        });
        need(read.input, at, hasLoop(step.body) ? ASSUMED_ITERATIONS : 1);
      }
    } else if (step.kind === 'reduce' || step.kind === 'contract') {
      const depth = sizeOf(foldedShape(this.graph, step));
      if (depth > 0) for (const [input, at] of group.folds.enter(step, point).points.entries()) need(input, at, depth);
      this.needForOperator(step, group);
    }
  }

  private needForOperator(step: Step, group: Group): void {
    for (const read of lambdaOf(step)?.exprs ?? []) {
      if (read.kind !== 'read') continue;
      const value = step.inputs[read.input];
      this.readByOperators.add(value);
      this.need(value, { group, point: this.graph.values[value].shape.map(anywhereAlong), count: sizeOf(group.shape) });
    }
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
