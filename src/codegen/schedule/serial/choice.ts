// When a loop is best run inside one kernel, by work-items that each take all of its steps.
import { type Graph, isLayout, type StepOf } from '../../../core/graph.js';
import { WIDEST_ARGUMENT_BYTES } from '../../../core/limits.js';
import { type Shape, sizeOf } from '../../../core/shape.js';
import { hasDivergentLoop } from '../../../passes/batch-loops.js';
import { anyStep } from '../../../passes/builders.js';
import { bytesOf } from '../../allocate.js';
import { type Nest, operatorTermsOf, rootsOf } from '../../nest/nest.js';
import { nestsOf, type RowBlocks } from '../../nest/program.js';
import { type Buffer, findAll } from '../../nest/term.js';
import { type Loop, leavesOf, loopsOf } from '../../sequence.js';
import type { Target } from '../../target.js';
import { findContraction } from '../contraction.js';
import { itemsFor } from '../cpu/blocks.js';
import { clamp, powerBelow, sum } from '../sizes.js';
import { workOf } from '../start.js';

/** What a queued launch costs on a CPU driver, and a wait for one, in the scalar instructions that `workOf` counts. */
const LAUNCH_WORK = 2 ** 18;
const WAIT_WORK = 7 * LAUNCH_WORK;
/** What it costs to share out groups that the host calls. */
const CALL_WORK = 2 ** 16;
/** Beyond this a launch costs nothing, and the driver's balancing is worth more. A contraction also wants large tiles. */
const [LONG_WORK, LONG_CONTRACTION_WORK] = [2 ** 29, 2 ** 25];
/** A team keeps all its temporaries in one buffer, and every device allows one of this size. */
const MOST_TEAM_BYTES = 2 ** 27;
/** A step whose arrays have at most this many elements has too little in one row for vectors or for a work-group. */
const THIN_STEP = 16;
/** Nor has a small matrix, if no axis is longer than this. */
const SHORT_AXIS = 24;
/** Around such a step there may be wider ones, up to this, which keeps a block of rows in the cache. */
const WIDEST_OUTER_STEP = 1024;
/** How many such rows a cpu work-item takes side by side. */
const MOST_BLOCK_ROWS = 64;
/** Arguments left for the scratch memory, the failure words and the sizes that matter most. */
const RESERVED_ARGUMENTS = 8;

export function fitsArguments(count: number, target: Target): boolean {
  return (count + RESERVED_ARGUMENTS) * WIDEST_ARGUMENT_BYTES <= target.maxArgumentBytes;
}

/** Whether a loop can be one kernel on a CPU. */
function fitsOneKernel(loop: Loop<Nest | RowBlocks, Buffer>, target: Target): boolean {
  if (target.family !== 'cpu' || leavesOf(loop.body).some(({ kind }) => kind === 'rows')) return false;
  return fitsArguments(loop.outer.length + new Set(nestsOf(loop.body).flatMap(uniformSlotsOf)).size, target);
}

/** Whether a loop has work for several cores, and steps short enough for launches and cache misses to matter. */
export function runsAsTeam(loop: Loop<Nest | RowBlocks, Buffer>, target: Target): boolean {
  if (!target.groupsAreThreads || target.callsGroups || target.computeUnits === 1) return false;
  if (!fitsOneKernel(loop, target)) return false;
  const nests = nestsOf(loop.body);
  const isLong = (nest: Nest): boolean =>
    workOf(nest) > (nest.kind === 'map' && findContraction(nest) ? LONG_CONTRACTION_WORK : LONG_WORK);
  const stored = new Set(nests.flatMap(({ stores }) => stores.map(({ buffer }) => buffer)));
  const scratchBytes = sum([...stored].filter((buffer) => !loop.outer.includes(buffer)).map(bytesOf));
  if (nests.some(isLong) || scratchBytes > MOST_TEAM_BYTES) return false;
  return nests.some((nest) => itemsFor(target, workOf(nest)) > 1);
}

/** Whether a loop's steps are so small that launching them would cost more than the other cores would save. */
export function runsInOneItem(loop: Loop<Nest | RowBlocks, Buffer>, target: Target): boolean {
  const nests = nestsOf(loop.body);
  const waits = loopsOf([loop]).filter(
    ({ control }, nth) => control.kind === 'while' || (nth > 0 && control.kind === 'count'),
  );
  const saved = sum(nests.map(workOf)) * (1 - 1 / target.computeUnits);
  const cost = target.callsGroups ? nests.length * CALL_WORK : nests.length * LAUNCH_WORK + waits.length * WAIT_WORK;
  return saved <= cost && fitsOneKernel(loop, target);
}

export function uniformSlotsOf(nest: Nest): number[] {
  return findAll('uniform', [...rootsOf(nest), ...operatorTermsOf(nest)]).map(({ slot }) => slot);
}

/** The shapes that the steps of all loops in a graph work on. An update counts as what it writes. */
function workedShapes(graph: Graph, isInLoop = false): Shape[] {
  return graph.steps.flatMap((step) => {
    if ('graph' in step) return workedShapes(step.graph, true);
    if (!isInLoop || isLayout(step)) return [];
    const worked = step.kind === 'map' ? step.outputs : step.kind === 'scatter' ? step.inputs.slice(1) : step.inputs;
    return worked.map((value) => graph.values[value].shape);
  });
}

function widestStep(graph: Graph): number {
  return workedShapes(graph).reduce((widest, shape) => Math.max(widest, sizeOf(shape)), 1);
}

function uniformsIn(graph: Graph): number {
  return sum(graph.steps.map((step) => ('graph' in step ? uniformsIn(step.graph) : step.uniformCount)));
}

/** Whether a `vmap` is one kernel, in which each work-item runs the loops of its own rows from end to end. */
export function runsRowByRow({ graph, size, inputs, outputs }: StepOf<'vmap'>, target: Target): boolean {
  if (size === 0 || !anyStep(graph, ({ kind }) => kind === 'loop')) return false;
  // Hoisting and sinking may yet change the inputs a little, so they count double.
  if (!fitsArguments(2 * inputs.length + outputs.length + uniformsIn(graph), target)) return false;
  return widestStep(graph) <= THIN_STEP || (target.family === 'cpu' && size >= 2 * target.computeUnits);
}

/** The bodies of the loops that hold no other. Most of the steps are theirs. */
function innermostBodies(graph: Graph): Graph[] {
  return graph.steps.flatMap((step) => {
    const inner = 'graph' in step ? innermostBodies(step.graph) : [];
    return inner.length === 0 && step.kind === 'loop' ? [step.graph] : inner;
  });
}

/** Thin rows go side by side in the lanes of vectors, unless they would then have to wait for each other. */
export function rowsPerBlock({ graph, size, mapped }: StepOf<'vmap'>, target: Target): number {
  const suitsLanes = (shape: Shape): boolean =>
    sizeOf(shape) < THIN_STEP || (sizeOf(shape) <= SHORT_AXIS ** 2 && shape.every((extent) => extent <= SHORT_AXIS));
  const isThin = innermostBodies(graph).every((body) => workedShapes(body, true).every(suitsLanes));
  if (target.family !== 'cpu' || !isThin || widestStep(graph) > WIDEST_OUTER_STEP) return 1;
  if (hasDivergentLoop(graph, mapped)) return 1;
  const share = clamp(powerBelow(size / target.computeUnits), target.vectorWidth, MOST_BLOCK_ROWS);
  return Math.min(size, share);
}
