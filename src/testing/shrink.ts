import { type Element, elementOf } from '../core/dtype.js';
import { type Shape, stridesOf } from '../core/shape.js';
import type { Values } from './values.js';

/** A drawn tensor, on the host. */
export interface Sample {
  readonly values: Values;
  readonly shape: Shape;
  /** The least size of each axis. */
  readonly least: Shape;
  readonly elements: readonly Element[];
}

/** Past this many, single elements are not tried: each try may be a whole run on a device. */
const MOST_PIECES = 64;

function cut(sample: Sample, axis: number, start: number, size: number): Sample {
  const stride = stridesOf(sample.shape)[axis];
  const elements = sample.elements.filter((_, cell) => {
    const position = Math.floor(cell / stride) % sample.shape[axis];
    return position >= start && position < start + size;
  });
  return { ...sample, shape: sample.shape.with(axis, size), elements };
}

function* smallerShapes(sample: Sample): Generator<Sample> {
  for (const [axis, size] of sample.shape.entries()) {
    for (let dropped = size - sample.least[axis]; dropped > 0; dropped >>= 1) {
      yield cut(sample, axis, 0, size - dropped);
      yield cut(sample, axis, dropped, size - dropped);
    }
  }
}

/** Replaces shorter and shorter runs of elements with the value nearest to zero, and then with whole numbers. */
function* simplerElements(sample: Sample): Generator<Sample> {
  const { elements, values } = sample;
  const plainest = values.min > 0 ? values.min : values.max < 0 ? values.max : elementOf(values.dtype, 0);
  const whole = (element: Element): Element => {
    const rounded = typeof element === 'number' ? Math.round(element) : element;
    return rounded >= values.min && rounded <= values.max ? rounded : element;
  };
  for (const simplify of [() => plainest, whole]) {
    const isSimple = (element: Element): boolean => Object.is(element, simplify(element));
    const cells = elements.flatMap((element, cell) => (isSimple(element) ? [] : [cell]));
    for (let run = cells.length; run > 0 && cells.length <= run * MOST_PIECES; run >>= 1) {
      for (let start = 0; start < cells.length; start += run) {
        const changed = [...elements];
        for (const cell of cells.slice(start, start + run)) changed[cell] = simplify(changed[cell]);
        yield { ...sample, elements: changed };
      }
    }
  }
}

/** Simpler samples, starting with the largest simplifications. */
export function* shrink(sample: Sample): Generator<Sample> {
  yield* smallerShapes(sample);
  yield* simplerElements(sample);
}
