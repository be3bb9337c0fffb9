// The shapes of a mapped function's arguments and results, at compile time.
import type { Shape } from '../../core/shape.js';
import type { ReplaceAxis, SameRank, ShapeMismatch } from '../../core/shape-types.js';
import type { Tensor } from '../tensor/tensor.js';
import type {
  AnyTensor,
  Leaf,
  LeavesOf,
  LengthOf,
  Refusing,
  ShapeOf,
  Stacked,
  TensorsOf,
} from '../tensor/tree-types.js';
import type { DTypeOf } from '../tensor/types.js';

/** One axis for everything, or one for each item, where `null` is for an item that all rows share. */
export type MappedAxes = number | readonly (number | null)[];

type AxisAt<Axes, Position> = Axes extends number
  ? Axes
  : Position extends keyof Axes
    ? Axes[Position]
    : Axes[number & keyof Axes];

/** Passed on to the function as it is. */
type Opaque = Leaf | ((...args: never) => unknown) | ArrayBufferView;

/** What an argument may be, if its rows are a `Row`. Sizes are left to `CheckArguments`, which lets unknown ones by. */
type Batched<Row, Axis> = Axis extends number
  ? Row extends AnyTensor
    ? Tensor<DTypeOf<Row>, number extends ShapeOf<Row>['length'] ? Shape : SameRank<[0, ...ShapeOf<Row>]>>
    : Row extends Opaque
      ? Row
      : Row extends object
        ? { readonly [Key in keyof Row]: Batched<Row[Key], Axis> }
        : Row
  : Row;

/** The arguments that a function of `Args` takes, once it is mapped over the axes `In`. */
export type BatchedArguments<Args extends unknown[], In> = {
  [Position in keyof Args]: Batched<Args[Position], AxisAt<In, Position>>;
};

type RowMismatch<Row, Given, Axis> = Axis extends number
  ? Given extends AnyTensor
    ? Row extends AnyTensor
      ? ShapeMismatch<ShapeOf<Row>, ReplaceAxis<ShapeOf<Given>, Axis, []>>
      : never
    : Given extends Opaque
      ? never
      : Given extends readonly unknown[]
        ? { [Key in keyof Given]: RowMismatch<Row[Key & keyof Row], Given[Key], Axis> }[number]
        : { [Key in keyof Given & keyof Row]: RowMismatch<Row[Key], Given[Key], Axis> }[keyof Given & keyof Row]
  : never;

/** Refuses arguments whose rows have other sizes than the function takes. */
export type CheckArguments<Args extends unknown[], Given extends unknown[], In> = {
  [Position in keyof Given]: Refusing<
    RowMismatch<Position extends keyof Args ? Args[Position] : Args[number], Given[Position], AxisAt<In, Position>>
  >;
};

/** The size of the mapped axis, as the first mapped tensor has it. */
export type RowCount<Given, In, Before extends unknown[] = []> = Given extends readonly [infer First, ...infer Rest]
  ? AxisAt<In, `${Before['length']}`> extends infer Axis extends number
    ? [Extract<LeavesOf<First>, AnyTensor>] extends [never]
      ? RowCount<Rest, In, [...Before, 0]>
      : LengthOf<First, Axis>
    : RowCount<Rest, In, [...Before, 0]>
  : number;

/** The results of all rows, stacked along the axes `Out`. */
export type BatchedResult<Result, Out, Count extends number> = Out extends number
  ? Stacked<Result, Count, Out>
  : {
      -readonly [Position in keyof Result]: AxisAt<Out, Position> extends infer Axis extends number
        ? Stacked<Result[Position], Count, Axis>
        : TensorsOf<Result[Position]>;
    };
