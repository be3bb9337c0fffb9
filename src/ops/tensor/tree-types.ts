// Trees of tensors, at compile time.
import type { DType } from '../../core/dtype.js';
import type { Shape } from '../../core/shape.js';
import type * as Shapes from '../../core/shape-types.js';
import type { Primitive } from '../arguments/elements.js';
import type { Scalar } from '../callbacks/scalar.js';
import type { Tensor } from './tensor.js';
import type { DTypeOf } from './types.js';

/** Known by its members alone, so that a test for it also resolves where a dtype or a size is a type parameter. */
interface AnyTraced {
  readonly dtype: unknown;
  readonly bitcast: unknown;
}

export interface AnyTensor extends AnyTraced {
  readonly shape: unknown;
}

export type Leaf = AnyTraced | Primitive;

/** The union of all that a tree holds. */
export type LeavesOf<Tree> = unknown extends Tree
  ? Tensor
  : Tree extends Leaf
    ? Tree
    : Tree extends readonly unknown[]
      ? LeavesOf<Tree[number]>
      : Tree extends object
        ? LeavesOf<Tree[keyof Tree]>
        : Tree;

export type ShapeOf<Value> = Value extends { readonly shape: infer S extends Shape } ? S : [];

/** A tree with a tensor of rank 0 for each JS value and constant. */
export type TensorsOf<Tree> = Tree extends Leaf
  ? Tensor<DTypeOf<Tree>, ShapeOf<Tree>>
  : { -readonly [Key in keyof Tree]: TensorsOf<Tree[Key]> };

/** A tree with a scalar for each leaf. */
export type ScalarsOf<Tree> = Tree extends Leaf
  ? Scalar<DTypeOf<Tree>>
  : { -readonly [Key in keyof Tree]: ScalarsOf<Tree[Key]> };

/** A tree without the first axis of each tensor. */
export type RowOf<Tree> = Tree extends Leaf
  ? Tensor<DTypeOf<Tree>, Shapes.Sliced<ShapeOf<Tree>, [0]>>
  : { -readonly [Key in keyof Tree]: RowOf<Tree[Key]> };

type SizesAlong<Value, Axis extends number> = Value extends AnyTensor ? Shapes.SizeAt<ShapeOf<Value>, Axis> : never;

/** The size that a tree's tensors have along an axis. */
export type LengthOf<Tree, Axis extends number = 0> = SizesAlong<LeavesOf<Tree>, Axis>;

/** A tree with a new axis of `Size` in each leaf. */
export type Stacked<Tree, Size extends number, Axis extends number = 0> = Tree extends Leaf
  ? Tensor<DTypeOf<Tree>, Shapes.Inserted<ShapeOf<Tree>, Axis, Size>>
  : { -readonly [Key in keyof Tree]: Stacked<Tree[Key], Size, Axis> };

interface Of<out T> {
  readonly type: T;
}

type DTypeMismatch<A extends DType, B extends DType> =
  Of<B> extends Of<A> ? never : Of<A> extends Of<B> ? never : `dtypes differ: ${A} and ${B}`;

type LeafMismatch<Expected, Found> = Found extends AnyTraced | number | bigint
  ?
      | (Found extends AnyTraced ? DTypeMismatch<DTypeOf<Expected>, DTypeOf<Found>> : never)
      | Shapes.ShapeMismatch<ShapeOf<Expected>, ShapeOf<Found>>
  : 'a tensor or a scalar is needed here';

/** What keeps two branches from having the same items, or `never`. */
type BranchMismatch<A, B> = B extends Leaf
  ? 'structures differ: a tuple or record, and a single value'
  : A extends readonly unknown[]
    ? B extends readonly unknown[]
      ? [A['length'] & B['length']] extends [never]
        ? `structures differ: tuples of ${A['length']} and ${B['length']}`
        : never
      : 'structures differ: a tuple and a record'
    : `structures differ: only one has the key ${(Exclude<keyof A, keyof B> | Exclude<keyof B, keyof A>) & string}`;

type ItemOf<Tree, Key> = Key extends keyof Tree ? Tree[Key] : Tree[number & keyof Tree];
type ValuesOf<Branch> = Branch extends readonly unknown[] ? Branch[number] : Branch[keyof Branch];

/** How `Found` certainly differs from the tree `Expected`, as messages, or `never` if it may not. */
type Mismatch<Expected, Found> = Expected extends Leaf
  ? LeafMismatch<Expected, Found>
  : [BranchMismatch<Expected, Found>] extends [never]
    ? ValuesOf<{ [Key in keyof Expected]: Mismatch<Expected[Key], ItemOf<Found, Key>> }>
    : BranchMismatch<Expected, Found>;

export type Refusing<Fault> = [Fault] extends [never] ? unknown : Fault;

/** Refuses a body's result that is not like the start of its state. An unknown size may be any size. */
export type CheckStep<Start, Next> = unknown extends Next ? unknown : Refusing<Mismatch<Start, Next>>;

/** The dtype of two leaves, of which a JS value takes the other's. */
type SharedDType<A, B> = DTypeOf<A extends Primitive ? (B extends Primitive ? A : B) : A>;

/** What `where` gives for two trees, under a condition of shape `S`. */
export type ChosenTensors<S extends Shape, A, B> = A extends Leaf
  ? Tensor<SharedDType<A, B>, Shapes.BroadcastAll<[S, ShapeOf<A>, ShapeOf<B>]>>
  : { -readonly [Key in keyof A]: ChosenTensors<S, A[Key], ItemOf<B, Key>> };

/** What `where` gives for two trees, under a scalar condition. */
export type ChosenScalars<A, B> = A extends Leaf
  ? Scalar<SharedDType<A, B>>
  : { -readonly [Key in keyof A]: ChosenScalars<A[Key], ItemOf<B, Key>> };

type ChoiceMismatch<S extends Shape, A, B> = A extends Leaf
  ? B extends Leaf
    ?
        | (Of<A | B> extends Of<AnyTraced> ? DTypeMismatch<DTypeOf<A>, DTypeOf<B>> : never)
        | Extract<Shapes.CheckBroadcastAll<[S, ShapeOf<A>, ShapeOf<B>]>, string>
    : 'structures differ: a single value, and a tuple or record'
  : [BranchMismatch<A, B>] extends [never]
    ? ValuesOf<{ [Key in keyof A]: ChoiceMismatch<S, A[Key], ItemOf<B, Key>> }>
    : BranchMismatch<A, B>;

/** Refuses branches of `where` that are not two tuples or records, or that do not suit each other. */
export type CheckChoice<S extends Shape, A, B> = A extends Leaf ? never : Refusing<ChoiceMismatch<S, A, B>>;
