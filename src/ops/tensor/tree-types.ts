/*
 * Trees of tensors at compile time. A tensor is recognised by its `Handle`, which has no type parameters, so that these
 * types also resolve where a dtype or a size is generic.
 */
import type { DType } from '../../core/dtype.js';
import type { Shape } from '../../core/shape.js';
import type * as Shapes from '../../core/shape-types.js';
import type { Primitive } from '../arguments/elements.js';
import type { Handle } from '../arguments/handle.js';
import type { ScalarHandle } from '../callbacks/operands.js';
import type { Scalar } from '../callbacks/scalar.js';
import type { Tensor } from './tensor.js';
import type { DTypeOf } from './types.js';

export type Leaf = Handle | ScalarHandle | Primitive;

/** The union of all that a tree holds. */
export type LeavesOf<Tree> = unknown extends Tree
  ? Handle
  : Tree extends Leaf
    ? Tree
    : Tree extends readonly unknown[]
      ? LeavesOf<Tree[number]>
      : Tree extends object
        ? LeavesOf<Tree[keyof Tree]>
        : Tree;

type ShapeOf<Value> = Value extends Handle ? Value['shape'] : [];
type LeafDType<Value> = Value extends Handle | ScalarHandle ? Value['dtype'] : DTypeOf<Value>;

/** A tree with a tensor of rank 0 for each JS value and constant. */
export type TensorsOf<Tree> = Tree extends Handle
  ? Tensor<Tree['dtype'], Tree['shape']>
  : Tree extends Leaf
    ? Tensor<LeafDType<Tree>, []>
    : { -readonly [Key in keyof Tree]: TensorsOf<Tree[Key]> };

/** A tree with a scalar for each leaf. */
export type ScalarsOf<Tree> = Tree extends Leaf
  ? Scalar<DTypeOf<Tree>>
  : { -readonly [Key in keyof Tree]: ScalarsOf<Tree[Key]> };

/** A tree without the first axis of each tensor. */
export type RowOf<Tree> = Tree extends Handle
  ? Tensor<Tree['dtype'], Tree['shape'] extends readonly [unknown, ...infer Rest extends Shape] ? Rest : number[]>
  : { -readonly [Key in keyof Tree]: RowOf<Tree[Key]> };

type SizesAlong<Value, Axis extends number> = Value extends Handle ? Shapes.SizeAt<Value['shape'], Axis> : never;

/** The size that a tree's tensors have along an axis. */
export type LengthOf<Tree, Axis extends number = 0> = SizesAlong<LeavesOf<Tree>, Axis>;

/** A tree with a new axis of `Size` in each leaf. */
export type Stacked<Tree, Size extends number, Axis extends number = 0> = Tree extends Leaf
  ? Tensor<LeafDType<Tree>, Shapes.Inserted<ShapeOf<Tree>, Axis, Size>>
  : { -readonly [Key in keyof Tree]: Stacked<Tree[Key], Size, Axis> };

type LeafMismatch<Expected extends Handle, Found> = Found extends Expected
  ? never
  : Found extends Handle | ScalarHandle
    ? [Found['dtype'] & Expected['dtype']] extends [never]
      ? `dtypes differ: ${Expected['dtype']} and ${Found['dtype']}`
      : Shapes.ShapeMismatch<Expected['shape'], ShapeOf<Found>>
    : Found extends number | bigint
      ? Shapes.ShapeMismatch<Expected['shape'], []>
      : 'a tensor is needed here';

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

/** How `Found` certainly differs from the tree of tensors `Expected`, as messages, or `never` if it may not. */
export type Mismatch<Expected, Found> = Expected extends Handle
  ? LeafMismatch<Expected, Found>
  : [BranchMismatch<Expected, Found>] extends [never]
    ? ValuesOf<{ [Key in keyof Expected]: Mismatch<Expected[Key], ItemOf<Found, Key>> }>
    : BranchMismatch<Expected, Found>;

type Refusing<Fault> = [Fault] extends [never] ? unknown : Fault;

/** Refuses a body's result that is not like its state. An unknown size may be any size. */
export type CheckStep<State, Next> = unknown extends Next ? unknown : Refusing<Mismatch<State, Next>>;

/** The dtype of two leaves, of which a JS value takes the other's. */
type SharedDType<A, B> = (A extends Primitive ? LeafDType<B extends Primitive ? A : B> : LeafDType<A>) & DType;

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
    ? [SharedDType<A, B> & SharedDType<B extends Primitive ? A : B, A extends Primitive ? B : A>] extends [never]
      ? `dtypes differ: ${LeafDType<A>} and ${LeafDType<B>}`
      : Extract<Shapes.CheckBroadcastAll<[S, ShapeOf<A>, ShapeOf<B>]>, string>
    : 'structures differ: a single value, and a tuple or record'
  : [BranchMismatch<A, B>] extends [never]
    ? ValuesOf<{ [Key in keyof A]: ChoiceMismatch<S, A[Key], ItemOf<B, Key>> }>
    : BranchMismatch<A, B>;

/** Refuses branches of `where` that are not two tuples or records, or that do not suit each other. */
export type CheckChoice<S extends Shape, A, B> = A extends Leaf ? never : Refusing<ChoiceMismatch<S, A, B>>;
