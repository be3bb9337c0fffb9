// Derivatives come from the equations that results satisfy, and never from the steps that found them.
import { mapLeaves } from '../../arguments/trees.js';
import type { Tensor } from '../../tensor/tensor.js';
import { customVjp } from '../../transforms/custom-vjp.js';
import { type Reals, zerosLike } from './matrices.js';

/** `customVjp`, whose `backward` leaves out the parts of the argument that are constants. */
export function withPullback<X extends object, Y>(
  forward: (x: X) => Y,
  backward: (x: X, y: Y, dy: Y) => Partial<X>,
): (x: X) => Y {
  return customVjp(forward, (x, y, dy) => {
    const none = mapLeaves('linalg', x, (leaf) => zerosLike(leaf as Tensor, (leaf as Tensor).shape)) as X;
    return { ...none, ...backward(x, y, dy) };
  });
}

/** What `compute` makes of a matrix, as a constant whose steps derivatives do not look into. */
export function asConstant<Y>(compute: (a: Reals) => Y, a: Reals): Y {
  return withPullback(
    (given: { a: Reals }) => compute(given.a),
    () => ({}),
  )({ a: a.stopGradient() });
}
