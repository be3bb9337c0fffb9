/*
 * The cotangent of one array, as the users of that array add to it. Most add a box of cells and not the whole array,
 * and the boxes are kept apart until the total is wanted. Then each can be added in the way that costs least: a slice of
 * a loop's state costs what it holds, and slices that tile an array are joined and not each padded.
 */
import { workingDType } from '../../core/dtype.js';
import type { Value, ValueId } from '../../core/graph.js';
import type { GraphBuilder } from '../../core/graph-builder.js';
import { monoidOf } from '../../core/monoids.js';
import { type Shape, sameShape, sizeOf } from '../../core/shape.js';
import { along, isStrip, repeated } from '../../core/views.js';
import { positions, zeros } from '../builders.js';
import { addAll, amidZeros, joined } from './arrays.js';

/** An array that stands for the cells of a larger one, from the position `at` on. */
export interface Box {
  readonly value: ValueId;
  readonly at: Shape;
}

/** What stands for a value of a graph that is being transposed: its copy if it is known, and else its cotangent. */
export type Side = ValueId | Cotangent;

/** A box is thin if the array has this many cells for each of its own. A small array is cheaper to pass over. */
const THIN = 16;
const LEAST_UPDATED = 2 ** 12;

export class Cotangent {
  /** Those of an `f16` array are `f32`, so that many small terms can add up. */
  readonly type: Value;
  /** The terms of each box, by its position and shape. */
  readonly #boxes = new Map<string, { at: Shape; terms: ValueId[] }>();
  readonly #writes: { values: ValueId; indices: readonly ValueId[] }[] = [];

  constructor(
    readonly builder: GraphBuilder,
    { dtype, shape }: Value,
  ) {
    this.type = { dtype: workingDType(dtype), shape };
  }

  /** Whether nothing has been added. */
  get isZero(): boolean {
    return this.#boxes.size + this.#writes.length === 0;
  }

  add(value: ValueId, at: Shape = this.type.shape.map(() => 0)): void {
    const shape = this.builder.shapeOf(value);
    const key = `${at} ${shape}`;
    if (sizeOf(shape) > 0 && !this.#boxes.get(key)?.terms.push(value)) this.#boxes.set(key, { at, terms: [value] });
  }

  /** Adds `values` at `indices` of the first axes, as a scatter takes them. */
  addAt(indices: readonly ValueId[], values: ValueId): void {
    if (sizeOf(this.type.shape) > 0) this.#writes.push({ values, indices });
  }

  /** Boxes, which may overlap, that add up to the total. */
  parts(): Box[] {
    return this.#writes.length > 0 ? [{ value: this.total(), at: this.type.shape.map(() => 0) }] : this.#merged();
  }

  total(): ValueId {
    const {
      builder,
      type: { dtype, shape },
    } = this;
    const boxes = this.#merged();
    const cellsIn = (some: readonly Box[]): number =>
      some.reduce((sum, { value }) => sum + sizeOf(builder.shapeOf(value)), 0);
    const isThin = (...some: Box[]): boolean => sizeOf(shape) >= Math.max(LEAST_UPDATED, THIN * cellsIn(some));

    const whole = boxes.filter(({ value }) => sameShape(builder.shapeOf(value), shape));
    const partial = boxes.filter((box) => !whole.includes(box));
    const tiled = whole.length > 0 && isThin(...partial) ? undefined : this.#tiled(partial);
    // Where a pass over the whole array is due anyway, it takes the strips along the rim too.
    const isPassedOver = partial.some((box) => !isThin(box));
    const isWritten = (box: Box): boolean =>
      isThin(box) && !(isPassedOver && isStrip(builder.shapeOf(box.value), box.at, shape));
    const thin = tiled === undefined && boxes.length > 1 ? partial.filter(isWritten) : [];
    const padded = (box: Box): ValueId => amidZeros(builder, box.value, box.at, shape);
    const terms =
      tiled === undefined ? boxes.filter((box) => !thin.includes(box)).map(padded) : [...whole.map(padded), tiled];

    let sum = terms.length > 0 ? addAll(builder, terms) : zeros(builder, shape, dtype);
    const write = (values: ValueId, indices: readonly ValueId[], unique: boolean): void => {
      [sum] = builder.add({ kind: 'scatter', shape, unique, combine: monoidOf('add', dtype) }, [
        sum,
        values,
        ...indices,
      ]);
    };
    for (const box of thin) write(box.value, this.#indicesOf(box), true);
    for (const { values, indices } of this.#writes) write(values, indices, sizeOf(builder.shapeOf(indices[0])) === 1);
    return sum;
  }

  #merged(): Box[] {
    return [...this.#boxes.values()].map(({ at, terms }) => ({ at, value: addAll(this.builder, terms) }));
  }

  /** The boxes end to end, with zeros in any gaps, if there are several and each is its own stretch of one axis. */
  #tiled(boxes: readonly Box[]): ValueId | undefined {
    const {
      builder,
      type: { dtype, shape },
    } = this;
    if (boxes.length < 2) return undefined;
    const axis = builder.shapeOf(boxes[0].value).findIndex((size, each) => size !== shape[each]);
    const stretches = boxes
      .toSorted((a, b) => a.at[axis] - b.at[axis])
      .map(({ value, at }) => {
        const own = builder.shapeOf(value);
        return {
          value,
          start: at[axis],
          end: at[axis] + own[axis],
          isFull: sameShape(own.with(axis, shape[axis]), shape),
        };
      });
    const endBefore = (nth: number): number => stretches[nth - 1]?.end ?? 0;
    if (!stretches.every(({ start, isFull }, nth) => isFull && start >= endBefore(nth))) return undefined;
    const gap = (nth: number, end: number): ValueId => zeros(builder, shape.with(axis, end - endBefore(nth)), dtype);
    const parts = stretches.flatMap(({ value, start }, nth) => [gap(nth, start), value]);
    return joined(builder, [...parts, gap(stretches.length, shape[axis])], axis);
  }

  /** The indices of a box's cells, along the axes up to the last that it does not span. */
  #indicesOf({ value, at }: Box): ValueId[] {
    const {
      builder,
      type: { shape },
    } = this;
    const own = builder.shapeOf(value);
    const leading = own.slice(0, own.findLastIndex((size, axis) => size !== shape[axis]) + 1);
    return leading.map((_, axis) => {
      const axes = leading.map((size, each) => (each === axis ? along(0, size) : repeated(size)));
      return builder.view(positions(builder, [shape[axis]], 0), axes, [at[axis]]);
    });
  }
}
