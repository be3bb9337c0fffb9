import type { IntegerDType } from './dtype.js';
import type { Shape } from './shape.js';

/*
 * Shapes at compile time. A `Check…` type is `unknown` for a valid call and otherwise a message, which `tsc`
 * quotes when the argument fails to match it.
 *
 * All of it must also resolve for a size that is a type parameter. `tsc` puts off a test such as `N extends 1`,
 * so sizes are compared only by tests that a valid generic call certainly passes, and chosen only by inference.
 */

export interface Pair<out A, out B> {
  readonly first: A;
  readonly second: B;
}

interface Takes<in A, in B> {
  readonly first: (size: A) => void;
  readonly second: (size: B) => void;
}

/**
 * The more exact of two sizes, passing over `Skip`: inference drops a matched member, and intersects the rest.
 * `Later` is a shape that is known once the sizes are. Without it this would resolve where it is written.
 */
type Meet<A, B, Skip, Later> =
  Takes<A, B> extends Takes<Skip | (infer Size extends number), Skip | (infer Size extends number)> | Later | object
    ? Size
    : never;

/** Whether two sizes may be equal, or one of them is `Free`. */
export type Agree<A, B, Free = never> =
  Pair<Pair<A, B>, number> extends
    | Pair<Pair<B, A> | Pair<Free, unknown> | Pair<unknown, Free>, unknown>
    | Pair<unknown, A>
    | Pair<unknown, B>
    ? true
    : false;

type Join<S extends Shape> = S extends readonly [infer Only extends number]
  ? `${Only}`
  : S extends readonly [infer First extends number, ...infer Rest extends Shape]
    ? `${First}, ${Join<Rest>}`
    : '';

type Unranked<S extends Shape> = number extends S['length'] ? true : false;

/** A shape as tensors carry it: without the `readonly` that inference gives to a literal. */
export type Sizes<S extends Shape> = S extends readonly [...infer All extends number[]] ? All : number[];

/** The rank of `S`, with every size unknown. */
export type SameRank<S extends readonly unknown[]> = { -readonly [Axis in keyof S]: number };

/** The shape that `A` and `B` broadcast to. */
export type Broadcast<A extends Shape, B extends Shape> = A extends readonly []
  ? B
  : B extends readonly []
    ? A
    : Pair<A, B> extends Pair<
          readonly [...infer RestA extends Shape, infer LastA],
          readonly [...infer RestB extends Shape, infer LastB]
        >
      ? [...Broadcast<RestA, RestB>, Meet<LastA, LastB, 1, RestA>]
      : number[];

/** Refuses shapes that do not broadcast. */
export type CheckBroadcast<A extends Shape, B extends Shape> =
  Pair<A, B> extends Pair<
    readonly [...infer RestA extends Shape, infer LastA extends number],
    readonly [...infer RestB extends Shape, infer LastB extends number]
  >
    ? Agree<LastA, LastB, 1> extends true
      ? CheckBroadcast<RestA, RestB>
      : `sizes do not broadcast: ${LastA} and ${LastB}`
    : unknown;

/** The shape that all of `Shapes` broadcast to. */
export type BroadcastAll<Shapes, Done extends Shape = []> = Shapes extends readonly [
  infer First extends Shape,
  ...infer Rest,
]
  ? BroadcastAll<Rest, Broadcast<Done, First>>
  : Shapes extends readonly []
    ? Done
    : number[];

/** Refuses a list of shapes that do not broadcast. */
export type CheckBroadcastAll<Shapes, Done extends Shape = []> = Shapes extends readonly [
  infer First extends Shape,
  ...infer Rest,
]
  ? CheckBroadcast<Done, First> extends infer Fault extends string
    ? Fault
    : CheckBroadcastAll<Rest, Broadcast<Done, First>>
  : unknown;

type SizesAgree<A extends Shape, B extends Shape> =
  Pair<A, B> extends Pair<
    readonly [infer FirstA, ...infer RestA extends Shape],
    readonly [infer FirstB, ...infer RestB extends Shape]
  >
    ? Agree<FirstA, FirstB> extends true
      ? SizesAgree<RestA, RestB>
      : false
    : Agree<A['length'], B['length']>;

/** The message for shapes that cannot be equal, or `never` if they may be. */
export type ShapeMismatch<A extends Shape, B extends Shape> =
  Pair<A, B> extends Pair<B, A>
    ? never
    : SizesAgree<A, B> extends true
      ? never
      : `shapes differ: [${Join<A>}] and [${Join<B>}]`;

type CheckInner<A extends number, B extends number> =
  Agree<A, B> extends true ? unknown : `inner sizes differ: ${A} and ${B}`;

/** The shape of a matrix product, by NumPy's rules. */
export type Matmul<A extends Shape, B extends Shape> = A extends readonly [...infer Front extends Shape, unknown]
  ? B extends readonly [unknown]
    ? Front
    : B extends readonly [...infer BatchB extends Shape, unknown, infer Columns extends number]
      ? Front extends readonly [...infer BatchA extends Shape, infer Rows extends number]
        ? [...Broadcast<BatchA, BatchB>, Rows, Columns]
        : [...BatchB, Columns]
      : number[]
  : number[];

/** Refuses operands that have no matrix product. */
export type CheckMatmul<A extends Shape, B extends Shape> = 0 extends A['length'] | B['length']
  ? true extends Unranked<A> | Unranked<B>
    ? unknown
    : 'matmul needs operands of rank 1 or more'
  : A extends readonly [...infer Front extends Shape, infer InnerA extends number]
    ? B extends readonly [infer InnerB extends number]
      ? CheckInner<InnerA, InnerB>
      : B extends readonly [...infer BatchB extends Shape, infer InnerB extends number, unknown]
        ? CheckInner<InnerA, InnerB> &
            (Front extends readonly [...infer BatchA extends Shape, unknown] ? CheckBroadcast<BatchA, BatchB> : unknown)
        : unknown
    : unknown;

/** How the axes of a convolution's operands are ordered. */
export type ConvLayout = 'NCHW' | 'NHWC';

/** The shape of a convolution. Batch and channels are carried through, and the image has the sizes it has in `Kept`. */
export type Conv2d<
  X extends Shape,
  W extends Shape,
  Layout extends ConvLayout,
  Kept extends Shape,
> = X extends readonly [unknown, unknown]
  ? [Kept[0], Kept[1]]
  : X extends readonly [infer Batch extends number, unknown, unknown, unknown]
    ? Layout extends 'NHWC'
      ? [Batch, Kept[1], Kept[2], W[3]]
      : [Batch, W[0], Kept[2], Kept[3]]
    : number[];

type CheckChannels<Given extends number, Taken extends number> =
  Agree<Given, Taken> extends true ? unknown : `channels differ: the input has ${Given} and the filter takes ${Taken}`;

/** Refuses a filter that does not suit the input. With groups, the channels are checked at run time. */
export type CheckConv2d<X extends Shape, W extends Shape, Layout extends ConvLayout, Groups> = true extends
  | Unranked<X>
  | Unranked<W>
  ? unknown
  : [X['length'], W['length']] extends [2, 2]
    ? unknown
    : [X['length'], W['length']] extends [4, 4]
      ? Groups extends 1
        ? Layout extends 'NHWC'
          ? CheckChannels<X[3], W[2]>
          : CheckChannels<X[1], W[1]>
        : unknown
      : `conv2d needs both of rank 2 or both of rank 4, not ${X['length']} and ${W['length']}`;

/** Where the operands of `conv` and `convTranspose` have their channels. */
export type ChannelLayout = 'channelsFirst' | 'channelsLast';

/** The channels of an input, and the two sizes of a filter that count channels: `[out, in]`, as `conv` sees them. */
type ChannelsOf<X extends Shape, Layout> = SizeAt<X, Layout extends 'channelsLast' ? -1 : 1>;
type FilterSides<W extends Shape, Layout> = Layout extends 'channelsLast'
  ? [SizeAt<W, -1>, SizeAt<W, -2>]
  : [SizeAt<W, 0>, SizeAt<W, 1>];

type WithChannels<X extends Shape, Layout, Channels extends number> = X extends readonly [
  infer Batch extends number,
  unknown,
  ...infer Image extends Shape,
]
  ? Layout extends 'channelsLast'
    ? [Batch, ...SameRank<Image>, Channels]
    : [Batch, Channels, ...SameRank<Image>]
  : number[];

/** The shape of `conv`. Batch and channels are carried through. */
export type Conv<X extends Shape, W extends Shape, Layout> = WithChannels<X, Layout, FilterSides<W, Layout>[0]>;

/** The shape of `convTranspose`. */
export type ConvTranspose<X extends Shape, W extends Shape, Layout, Groups> = WithChannels<
  X,
  Layout,
  Groups extends 1 ? FilterSides<W, Layout>[1] : number
>;

/** Refuses a filter that does not suit the input. It takes the channels on its `Side`, if that is known. */
export type CheckConv<X extends Shape, W extends Shape, Layout, Side> = true extends Unranked<X> | Unranked<W>
  ? unknown
  : [X['length'], W['length']] extends [3, 3] | [4, 4] | [5, 5]
    ? ChannelLayout extends Layout
      ? unknown
      : Side extends 0 | 1
        ? CheckChannels<ChannelsOf<X, Layout>, FilterSides<W, Layout>[Side]>
        : unknown
    : `a convolution needs both of rank 3, 4 or 5, not ${X['length']} and ${W['length']}`;

/** One axis or a list of them. A negative axis counts from the end. */
export type Axes = number | readonly number[];

type EachAxis<A> = A extends readonly number[] ? A[number] : A;

/** The two names, as text, of the axis that follows `Before` and is the first of `Rest`. */
type AxisNames<Before extends Shape, Rest extends Shape> = `${Before['length']}` | `-${Rest['length']}`;

type AllAxisNames<S extends Shape, Before extends Shape = []> = S extends readonly [
  unknown,
  ...infer Rest extends Shape,
]
  ? AxisNames<Before, S> | AllAxisNames<Rest, [...Before, 0]>
  : never;

/** Refuses an axis that `S` lacks. */
type CheckAxes<S extends Shape, A> =
  Unranked<S> extends true
    ? unknown
    : number extends EachAxis<A>
      ? unknown
      : Exclude<`${EachAxis<A> & number}`, AllAxisNames<S>> extends infer Stray extends string
        ? [Stray] extends [never]
          ? unknown
          : `axis ${Stray} is out of range for rank ${S['length']}`
        : never;

/** `A` if `S` has those axes, and otherwise the message. */
export type AxesOf<S extends Shape, A> = CheckAxes<S, A> extends infer Fault extends string ? Fault : A;

/** `S` with `By` in place of each axis that is named in `Names`. */
type Replace<S extends Shape, Names, By extends Shape, Before extends Shape = []> = S extends readonly [
  infer First extends number,
  ...infer Rest extends Shape,
]
  ? [...([Names & AxisNames<Before, S>] extends [never] ? [First] : By), ...Replace<Rest, Names, By, [...Before, 0]>]
  : [];

/** `S` with `By` in place of the axis `A`. Where `A` is known only at run time, just the rank is kept. */
export type ReplaceAxis<S extends Shape, A extends number, By extends Shape> =
  Unranked<S> extends true
    ? number[]
    : number extends A
      ? SameRank<Replace<S, '0', By>>
      : A extends unknown
        ? Replace<S, `${A}`, By>
        : never;

type ReplaceAxes<S extends Shape, A, By extends Shape> = A extends number
  ? ReplaceAxis<S, A, By>
  : A extends readonly number[]
    ? true extends Unranked<S> | Unranked<A>
      ? number[]
      : number extends A[number]
        ? SameRank<Replace<S, keyof A, By>>
        : Replace<S, `${A[number]}`, By>
    : By extends readonly []
      ? []
      : { -readonly [Axis in keyof S]: 1 };

/** What is left of `S` after reducing over `A`, or over everything if that is `undefined`. */
export type Reduced<S extends Shape, A, KeepDims extends boolean = false> = KeepDims extends true
  ? ReplaceAxes<S, A, [1]>
  : ReplaceAxes<S, A, []>;

/** The size of `S` along `A`. */
export type SizeAt<S extends Shape, A extends number, Before extends Shape = []> = S extends readonly [
  infer First extends number,
  ...infer Rest extends Shape,
]
  ? `${A}` extends AxisNames<Before, S>
    ? First
    : SizeAt<Rest, A, [...Before, 0]>
  : number;

/** `S` with its axes in the opposite order. */
export type Reversed<S extends Shape> = S extends readonly [infer First extends number, ...infer Rest extends Shape]
  ? [...Reversed<Rest>, First]
  : S;

/** `S` with its axes in the order `Order`. */
export type Permuted<S extends Shape, Order extends Shape> = {
  -readonly [Axis in keyof Order]: SizeAt<S, Order[Axis]>;
};

/** Refuses an order that does not name as many axes as `S` has. */
export type CheckPermutation<S extends Shape, Order extends Shape> =
  Agree<S['length'], Order['length']> extends true
    ? CheckAxes<S, Order>
    : `[${Join<Order>}] does not name each of the ${S['length']} axes`;

/** A shape given to `reshape`, with its `-1` as `number`. */
export type Reshaped<S extends Shape> = { -readonly [Axis in keyof S]: Meet<S[Axis], number, -1, S> };

/** `S` without its axes of size 1. */
export type Squeezed<S extends Shape> = S extends readonly [infer First extends number, ...infer Rest extends Shape]
  ? number extends First
    ? number[]
    : First extends 1
      ? Squeezed<Rest>
      : [First, ...Squeezed<Rest>]
  : S;

type InsertAt<S extends Shape, A extends number, Size extends number, Before extends Shape> =
  `${A}` extends AxisNames<Before, [...S, 0]>
    ? [...Before, Size, ...S]
    : S extends readonly [infer First extends number, ...infer Rest extends Shape]
      ? InsertAt<Rest, A, Size, [...Before, First]>
      : number[];

/** `S` with a new axis of `Size`, which is axis `A` of the result. */
export type Inserted<S extends Shape, A extends number, Size extends number> =
  Unranked<S> extends true ? number[] : number extends A ? SameRank<[...S, 0]> : InsertAt<S, A, Size, []>;

/** A position along an axis: a number, or an integer tensor of rank 0. */
type Position = number | { readonly dtype: IntegerDType; readonly shape: readonly [] };

/** What `slice` and `with` take for one axis: all of it, one index, `[start, stop, step]` or `{ start, size }`. */
export type SliceSpec =
  | null
  | Position
  | readonly [start: number | null, stop?: number | null, step?: number | null]
  | { readonly start: Position; readonly size: number };

/** What a spec leaves of an axis of `Size`. */
type Cut<Size extends number, Spec> = Spec extends null
  ? [Size]
  : Spec extends Position
    ? []
    : Spec extends { readonly size: infer Count extends number }
      ? [Count]
      : [number];

/** What `slice` leaves of `S`. */
export type Sliced<S extends Shape, Specs> = Specs extends readonly []
  ? S
  : Pair<S, Specs> extends Pair<
        readonly [infer Size extends number, ...infer Rest extends Shape],
        readonly [infer Spec, ...infer More]
      >
    ? [...Cut<Size, Spec>, ...Sliced<Rest, More>]
    : number[];

/** The shape of the windows of `Size` over `S`. */
export type Windowed<S extends Shape, Size extends Shape, Slid extends Shape = Size> = Slid extends readonly []
  ? [...S, ...SameRank<Size>, ...Size]
  : Pair<S, Slid> extends Pair<
        readonly [...infer Front extends Shape, unknown],
        readonly [unknown, ...infer Rest extends Shape]
      >
    ? Windowed<Front, Size, Rest>
    : number[];

/** The shape of the diagonals of the matrices in `S`. Its length is known for the main one of a square. */
export type Diagonal<S extends Shape, Offset> = S extends readonly [
  ...infer Batch extends Shape,
  infer Rows extends number,
  infer Columns,
]
  ? [...Batch, [Offset, Rows, Columns] extends [0, Columns, Rows] ? Rows : number]
  : number[];

/** The shape of the matrices that have the vectors in `S` on a diagonal. */
export type Diag<S extends Shape, Offset> = S extends readonly [...infer Batch extends Shape, infer Side extends number]
  ? Offset extends 0
    ? [...Batch, Side, Side]
    : [...Batch, number, number]
  : number[];

/** The shape of `S` tiled `Times` times. Only the axes that are there once keep a size that is known. */
export type Tiled<S extends Shape, Times> = Times extends number
  ? Tiled<S, [Times]>
  : Times extends readonly []
    ? S
    : Times extends readonly [...infer More, infer Last]
      ? S extends readonly [...infer Front extends Shape, infer Size]
        ? [...Tiled<Front, More>, Last extends 1 ? Size : number]
        : S extends readonly []
          ? [...Tiled<[], More>, Last & number]
          : number[]
      : number[];

/** The shape of nested arrays. Lengths are known where the arrays are written out. */
export type ShapeOfNested<Values, Outer extends number[] = []> = Outer['length'] extends 12
  ? number[]
  : Values extends readonly []
    ? [...Outer, 0]
    : Values extends readonly unknown[]
      ? ShapeOfNested<Values[0], [...Outer, Values['length']]>
      : Values extends ArrayBufferView
        ? [...Outer, number]
        : Outer;
