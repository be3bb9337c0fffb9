import type { DType, FloatDType, IntegerDType, NumericDType } from '../../core/dtype.js';
import { ELEMENTWISE, type ElementwiseOp } from '../../core/elementwise.js';
import { KenazError } from '../../core/errors.js';
import type { Shape } from '../../core/shape.js';
import type { Broadcast, BroadcastAll, CheckBroadcast, CheckBroadcastAll } from '../../core/shape-types.js';
import type { Primitive } from '../arguments/elements.js';
import type { Scalar } from '../callbacks/scalar.js';
import type { Tensor } from './tensor.js';

type Table = typeof ELEMENTWISE;

interface DTypeClasses {
  any: DType;
  numeric: NumericDType;
  float: FloatDType;
  integer: IntegerDType;
  bits: IntegerDType | 'bool';
}

type Accepted<Op extends ElementwiseOp> = DTypeClasses[Table[Op]['accepts']];
type Result<Op extends ElementwiseOp, D extends DType> = { same: D; bool: 'bool' }[Table[Op]['result']];

/** Whatever can stand for one element of dtype `D`: a scalar, a tensor of rank 0, or a JS value. */
export type ScalarLike<D extends DType = DType> = Scalar<D> | Tensor<D, []> | Primitive;

/** Whatever can meet a tensor of dtype `D`: a tensor, a JS value, or a constant such as `k.f32(1)`. */
export type TensorLike<D extends DType = DType, S extends Shape = Shape> = Tensor<D, S> | Scalar<D> | Primitive;

interface ScalarMethods<Op extends ElementwiseOp, D extends DType> {
  1: (this: Scalar<Accepted<Op>>) => Scalar<Result<Op, D>>;
  2: { method(this: Scalar<Accepted<Op>>, other: ScalarLike<D>): Scalar<Result<Op, D>> }['method'];
  3: { method(this: Scalar<Accepted<Op>>, low: ScalarLike<D>, high: ScalarLike<D>): Scalar<D> }['method'];
}

/** A method of `Scalar` for each elementwise operation. */
export type ScalarElementwise<D extends DType> = {
  readonly [Op in keyof Table]: ScalarMethods<Op, D>[Table[Op]['arity']];
};

/** The first overload of each is for operands that do not change the shape. It also works when the shape is generic. */
interface TensorMethods<Op extends ElementwiseOp> {
  1: <D extends Accepted<Op>, S extends Shape>(this: Tensor<D, S>) => Tensor<Result<Op, D>, S>;
  2: {
    <D extends Accepted<Op>, S extends Shape>(
      this: Tensor<D, S>,
      other: NoInfer<Tensor<D, S> | ScalarLike<D>>,
    ): Tensor<Result<Op, D>, S>;
    <D extends Accepted<Op>, S extends Shape, T extends Shape = []>(
      this: Tensor<D, S>,
      other: TensorLike<NoInfer<D>, T> & CheckBroadcast<S, T>,
    ): Tensor<Result<Op, D>, Broadcast<S, T>>;
  };
  3: {
    <D extends Accepted<Op>, S extends Shape>(
      this: Tensor<D, S>,
      low: NoInfer<Tensor<D, S> | ScalarLike<D>>,
      high: NoInfer<Tensor<D, S> | ScalarLike<D>>,
    ): Tensor<D, S>;
    <D extends Accepted<Op>, S extends Shape, Low extends Shape = [], High extends Shape = []>(
      this: Tensor<D, S>,
      low: TensorLike<NoInfer<D>, Low>,
      high: TensorLike<NoInfer<D>, High> & CheckBroadcastAll<[S, Low, High]>,
    ): Tensor<D, BroadcastAll<[S, Low, High]>>;
  };
}

/** A method of `Tensor` for each elementwise operation. Operands broadcast. */
export type TensorElementwise = {
  readonly [Op in keyof Table]: TensorMethods<Op>[Table[Op]['arity']];
};

/** Gives a class its method for each elementwise operation. The receiver is the first operand. */
export function defineElementwise(
  prototype: object,
  perform: (op: ElementwiseOp, operands: readonly unknown[]) => unknown,
): void {
  for (const op of Object.keys(ELEMENTWISE) as ElementwiseOp[]) {
    const { [op]: method } = {
      [op](...others: unknown[]): unknown {
        return perform(op, [this, ...others]);
      },
    };
    Object.defineProperty(prototype, op, { value: method, writable: true, configurable: true });
  }
}

/** The error for `x * 2`, `Math.sin(x)` or `x > 0`. JS does not say which of them it was. */
export function operatorError(subject: string, more = ''): KenazError {
  return new KenazError(
    'TRACE',
    `A JS operator or Math function was applied to ${subject}, which is not a number. Use its methods: x.mul(2) for ` +
      `x * 2, x.add(y) for x + y, x.sin() for Math.sin(x), x.gt(0) for x > 0. Or write k.expr\`\${x} * 2\`.${more}`,
  );
}
