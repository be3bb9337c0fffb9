import { elementOf } from '../core/dtype.js';
import type { StepOf } from '../core/graph.js';
import { sizeOf } from '../core/shape.js';
import { positionWithin } from './borders.js';
import type { Operands } from './lambda.js';
import { restride } from './layout.js';
import { copyInto, copyOf, dense, moverOf, type Strided } from './strided.js';

export function view({ shape, origin, steps }: StepOf<'view'>, input: Strided): Strided {
  const offset = origin.reduce((cell, position, axis) => cell + position * input.strides[axis], input.offset);
  const strides = steps.map((step) => (step ? step.by * input.strides[step.axis] : 0));
  return { ...input, shape, offset, strides };
}

export function reshape({ shape }: StepOf<'reshape'>, input: Strided): Strided {
  if (sizeOf(shape) === 0) return dense(input.dtype, shape);
  const strides = restride(input.shape, input, shape);
  if (strides) return { ...input, shape, strides };
  const { store } = copyOf(input);
  return { ...dense(input.dtype, shape, store.elements), store };
}

export function pad(step: StepOf<'pad'>, { inputs: [input], uniformAt }: Operands): Strided {
  const { shape, before, border } = step;
  const outside = step.uniformCount > 0 ? uniformAt(0) : elementOf(input.dtype, 0);
  const output = dense(input.dtype, shape);
  if (sizeOf(shape) === 0) return output;
  const move = moverOf(input, output.store);
  let target = 0;
  /** `cell` is where the axes before `axis` lead in the input, or `undefined` if they lead outside it. */
  const fill = (axis: number, cell: number | undefined): void => {
    if (axis === shape.length) {
      if (cell === undefined) output.store.set(target++, outside);
      else move(cell, target++);
      return;
    }
    for (let index = -before[axis]; index < shape[axis] - before[axis]; index++) {
      const position = positionWithin(index, input.shape[axis], border);
      fill(axis + 1, cell === undefined || position === undefined ? undefined : cell + position * input.strides[axis]);
    }
  };
  fill(0, input.offset);
  return output;
}

export function concat({ shape, axis }: StepOf<'concat'>, inputs: readonly Strided[]): Strided {
  const output = dense(inputs[0].dtype, shape);
  let offset = 0;
  for (const input of inputs) {
    copyInto(input, { ...output, offset });
    offset += input.shape[axis] * output.strides[axis];
  }
  return output;
}
