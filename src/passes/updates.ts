/*
 * Chooses between the two ways to update an array. A scatter writes into its destination, and costs what it writes. A
 * histogram and a gather visit every cell, but do so in parallel, and carry poison exactly.
 *
 *   scatter of a million values into a thousand cells    becomes    the last position for each cell, and a gather
 *   dest + histogram of a few values, in a loop          becomes    a scatter that adds into dest
 */
import { apply, literal, select } from '../core/expr.js';
import type { Graph, StepOf, ValueId } from '../core/graph.js';
import type { GraphBuilder } from '../core/graph-builder.js';
import { monoidOf } from '../core/monoids.js';
import type { Monoid } from '../core/primitives.js';
import { sameShape, sizeOf } from '../core/shape.js';
import { broadcast, cellsOf, gather, indicesAlong, mapOf, positions, withTrailingAxes } from './builders.js';
import { dropDeadSteps } from './dead-steps.js';
import { type Rule, rewrite } from './rewrite.js';

/** Fewer writes than this are not worth spreading over a device. */
const MANY_WRITES = 2 ** 15;
/** An update is sparse if the destination has this many cells for each write. */
const SPARSE = 8;

/** Finds the last position that names each row, and then gathers: so a row is never mixed, and every run agrees. */
function asGather({ shape, inputs: [dest, values, ...indices] }: StepOf<'scatter'>, builder: GraphBuilder): ValueId {
  const [cells, row] = [shape.slice(0, indices.length), shape.slice(indices.length)];
  const count = sizeOf(builder.shapeOf(indices[0]));
  if (count === 0 || sizeOf(shape) === 0) return dest;
  const targets = builder.reshape(cellsOf(builder, cells, indices), [count]);
  const order = positions(builder, [count], 0);
  const monoid = monoidOf('maximum', builder.values[order].dtype);
  const [latest] = builder.add({ kind: 'histogram', shape: [sizeOf(cells)], monoid }, [targets, order]);
  const winners = withTrailingAxes(builder, builder.reshape(latest, cells), shape.length);
  const rows = builder.reshape(values, [count, ...row]);
  const written = gather(builder, rows, { shape, operands: [winners] }, (winner) => [
    winner,
    ...indicesAlong(shape).slice(cells.length),
  ]);
  return mapOf(builder, shape, [winners, written, dest], (winner, fresh, old) =>
    select(apply('ge', winner, literal(winner.dtype, 0)), fresh, old),
  );
}

/** For a scatter that combines: the values of each cell are combined first, and then that with the cell. */
function asHistogram(step: StepOf<'scatter'>, monoid: Monoid, builder: GraphBuilder): ValueId {
  const {
    shape,
    inputs: [dest, values, ...indices],
  } = step;
  const written = builder.shapeOf(values);
  const leading = indices.map((each) => broadcast(builder, withTrailingAxes(builder, each, written.length), written));
  const row = [...written.keys()]
    .slice(builder.shapeOf(indices[0]).length)
    .map((axis) => positions(builder, written, axis));
  const cells = cellsOf(builder, shape, [...leading, ...row]);
  const [bins] = builder.add({ kind: 'histogram', shape: [sizeOf(shape)], monoid }, [cells, values], step);
  return builder.add({ kind: 'map', shape, body: monoid.combine }, [dest, builder.reshape(bins, shape)], step)[0];
}

/** Where equal indices may bring different values, the writes must go in order. Many of those are too slow. */
function isDenseAndOrdered({ unique, shape, inputs }: StepOf<'scatter'>, builder: GraphBuilder): boolean {
  const [source, indexShape] = [builder.producerOf(inputs[1]), builder.shapeOf(inputs[2])];
  const isOneRow = source?.kind === 'view' && indexShape.every((_, axis) => !source.steps[axis]);
  const writes = sizeOf(builder.shapeOf(inputs[1]));
  return !unique && !isOneRow && sizeOf(indexShape) >= MANY_WRITES && writes * SPARSE > sizeOf(shape);
}

/** Single values, as many as there are cells, are best combined in private bins. Rows are left to a scatter, which has vectors. */
function isCrowded({ unique, shape, inputs }: StepOf<'scatter'>, builder: GraphBuilder): boolean {
  const [writes, places] = [inputs[1], inputs[2]].map((input) => sizeOf(builder.shapeOf(input)));
  return !unique && places >= MANY_WRITES && writes < SPARSE * places && writes >= sizeOf(shape);
}

/** `reduceByIndex` merges a histogram into its destination by the histogram's own operator. */
const accumulateInPlace: Rule<'map'> = ({ inputs, shape, body }, builder) => {
  const merged = builder.producerOf(inputs[1]);
  const bins = merged?.kind === 'reshape' ? builder.producerOf(merged.inputs[0]) : merged;
  if (bins?.kind !== 'histogram' || bins.monoid.combine.key !== body.key) return undefined;
  const [indices, values] = bins.inputs;
  const isClosed = !body.exprs.some(({ kind }) => kind === 'uniform' || kind === 'read');
  const isSparse = sizeOf(builder.shapeOf(values)) * SPARSE <= sizeOf(shape);
  if (!isClosed || !isSparse || !inputs.every((input) => sameShape(builder.shapeOf(input), shape))) return undefined;
  const scatter = { kind: 'scatter', shape: bins.shape, unique: false, combine: bins.monoid } as const;
  const [updated] = builder.add(scatter, [builder.reshape(inputs[0], bins.shape), values, indices], bins);
  return [builder.reshape(updated, shape)];
};

export function chooseUpdates(graph: Graph, { isExact, isInLoop }: { isExact: boolean; isInLoop: boolean }): Graph {
  const scatter: Rule<'scatter'> = (step, builder) => {
    if (!step.combine) return isExact || isDenseAndOrdered(step, builder) ? [asGather(step, builder)] : undefined;
    return isExact || isCrowded(step, builder) ? [asHistogram(step, step.combine, builder)] : undefined;
  };
  const loop: Rule<'loop'> = (step, builder) =>
    builder.add({ ...step, graph: chooseUpdates(step.graph, { isExact, isInLoop: true }) }, step.inputs, step);
  // Outside a loop the destination is seldom free to overwrite, and a sum of its own rounds less.
  const map = isInLoop && !isExact ? [accumulateInPlace] : [];
  return dropDeadSteps(rewrite(graph, { scatter: [scatter], loop: [loop], map }));
}
