// A literal spec of `einsum` at compile time: the shape that it gives, or what is wrong with it.
import type { DType } from '../../../core/dtype.js';
import type { Shape } from '../../../core/shape.js';
import type { Agree, Broadcast, CheckBroadcast, Pair } from '../../../core/shape-types.js';

type Operands = readonly { readonly dtype: DType; readonly shape: Shape }[];
type Dots = '...';

type Letters<Text extends string, Done extends string[] = []> = Text extends `${Dots}${infer Rest}`
  ? Letters<Rest, [...Done, Dots]>
  : Text extends `${infer First}${infer Rest}`
    ? Letters<Rest, First extends ' ' ? Done : [...Done, First]>
    : Done;

/** In the order of an implicit result. */
type Alphabet = Letters<'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz'>;

type Terms<Text extends string> = Text extends `${infer First},${infer Rest}`
  ? [Letters<First>, ...Terms<Rest>]
  : [Letters<Text>];

type Left<Spec extends string> = Spec extends `${infer Inputs}->${string}` ? Inputs : Spec;

/** A letter or `...` in one operand, with the sizes of the axes that it stands for. */
interface Use<Name = string, Sizes = Shape, Nth = number> {
  readonly name: Name;
  readonly sizes: Sizes;
  readonly nth: Nth;
}

/** Letters are matched with sizes from both ends, and `...` takes what is left. It is `false` if the rank is wrong. */
type UsesIn<Term, S extends Shape, Nth, Done extends Use[] = []> = Term extends [Dots]
  ? [...Done, Use<Dots, S, Nth & number>]
  : Term extends [Dots, ...infer Middle, infer Last extends string]
    ? number extends S['length']
      ? UsesIn<[Dots, ...Middle], S, Nth, [...Done, Use<Last, [number], Nth & number>]>
      : S extends readonly [...infer Front extends Shape, infer Size extends number]
        ? UsesIn<[Dots, ...Middle], Front, Nth, [...Done, Use<Last, [Size], Nth & number>]>
        : false
    : Term extends [infer First extends string, ...infer Rest]
      ? number extends S['length']
        ? UsesIn<Rest, S, Nth, [...Done, Use<First, [number], Nth & number>]>
        : S extends readonly [infer Size extends number, ...infer Back extends Shape]
          ? UsesIn<Rest, Back, Nth, [...Done, Use<First, [Size], Nth & number>]>
          : false
      : 0 extends S['length']
        ? Done
        : false;

type Stray<Term extends string[]> = Exclude<Term[number], Alphabet[number] | Dots>;

/** The first name that a term has twice. */
type Twice<Term, Among = string> = Term extends [infer First, ...infer Rest]
  ? First extends Rest[number] & Among
    ? First
    : Twice<Rest, Among>
  : never;

/** `Fault` unless `Found` is `never`. */
type Unless<Found, Fault, Otherwise> = [Found] extends [never] ? Otherwise : Fault;

/** The uses in all operands, or a message. */
type AllUses<All, Ts, Seen extends 0[] = [], Done extends Use[] = []> =
  Pair<All, Ts> extends Pair<
    [infer Term extends string[], ...infer Rest],
    readonly [{ readonly shape: infer S extends Shape }, ...infer Others]
  >
    ? [Stray<Term>] extends [never]
      ? [Twice<Term, Dots>] extends [never]
        ? UsesIn<Term, S, Seen['length']> extends infer Own extends Use[]
          ? AllUses<Rest, Others, [...Seen, 0], [...Done, ...Own]>
          : `operand ${Seen['length']} has rank ${S['length']}, which does not suit its letters`
        : `operand ${Seen['length']} has '...' twice`
      : `operand ${Seen['length']} has '${Stray<Term>}', which is not a letter`
    : Done;

type UsesOf<Uses, Name, Done extends Use[] = []> = Uses extends [infer First extends Use, ...infer Rest]
  ? UsesOf<Rest, Name, First['name'] extends Name ? [...Done, First] : Done>
  : Done;

type Broadcasted<Uses, Done extends Shape = []> = Uses extends [infer First extends Use, ...infer Rest]
  ? Broadcasted<Rest, Broadcast<Done, First['sizes']>>
  : Done;

/** The letters that are used once, in the alphabet's order. */
type Single<Uses, Candidates = Alphabet, Done extends unknown[] = []> = Candidates extends [infer First, ...infer Rest]
  ? Single<Uses, Rest, UsesOf<Uses, First> extends [unknown] ? [...Done, First] : Done>
  : Done;

type ResultOf<Spec extends string, Uses> = Spec extends `${string}->${infer Output}`
  ? Letters<Output>
  : [Dots, ...Single<Uses>];

type SizesOf<Names, Uses, Done extends Shape = []> = Names extends [infer First, ...infer Rest]
  ? SizesOf<Rest, Uses, [...Done, ...Broadcasted<UsesOf<Uses, First>>]>
  : Done;

/** Whether the text or the count of operands is known only at run time. */
type IsOpen<Spec extends string, Ts extends Operands> = number extends Ts['length']
  ? true
  : Record<never, never> extends Record<Spec, 0>
    ? true
    : false;

/** The shape of the result. */
export type Einsum<Spec extends string, Ts extends Operands> = Spec extends unknown
  ? IsOpen<Spec, Ts> extends true
    ? number[]
    : AllUses<Terms<Left<Spec>>, Ts> extends infer Uses extends Use[]
      ? SizesOf<ResultOf<Spec, Uses>, Uses>
      : number[]
  : never;

type CheckPair<A extends Use, B extends Use> = A['name'] extends Dots
  ? CheckBroadcast<A['sizes'], B['sizes']> extends string
    ? `the axes for '...' in operands ${A['nth']} and ${B['nth']} do not broadcast`
    : unknown
  : Agree<A['sizes'][0], B['sizes'][0], A['nth'] extends B['nth'] ? never : 1> extends true
    ? unknown
    : `letter '${A['name']}' has size ${A['sizes'][0]} in operand ${A['nth']} and ${B['sizes'][0]} in operand ${B['nth']}`;

type CheckAgainst<A extends Use, Others> = Others extends [infer B extends Use, ...infer Rest]
  ? CheckPair<A, B> extends infer Fault extends string
    ? Fault
    : CheckAgainst<A, Rest>
  : unknown;

type CheckSizes<Uses> = Uses extends [infer First extends Use, ...infer Rest]
  ? CheckAgainst<First, UsesOf<Rest, First['name']>> extends infer Fault extends string
    ? Fault
    : CheckSizes<Rest>
  : unknown;

type CheckResult<Names extends string[], Uses extends Use[]> = Unless<
  Stray<Names>,
  `the result has '${Stray<Names>}', which is not a letter`,
  Unless<
    Exclude<Names[number], Uses[number]['name'] | Dots>,
    `letter '${Exclude<Names[number], Uses[number]['name'] | Dots>}' of the result is in no operand`,
    Unless<
      Twice<Names>,
      `'${Twice<Names> & string}' is in the result twice`,
      Dots extends Names[number]
        ? unknown
        : 0 extends Broadcasted<UsesOf<Uses, Dots>>['length']
          ? unknown
          : "the result has no '...' for the axes that have no letter"
    >
  >
>;

type CheckDTypes<Ts extends Operands> = Ts extends readonly [
  { readonly dtype: infer A extends DType },
  ...infer Rest extends Operands,
]
  ? Rest extends readonly [{ readonly dtype: infer B extends DType }, ...unknown[]]
    ? Pair<A, B> extends Pair<B, unknown> | Pair<unknown, A>
      ? CheckDTypes<Rest>
      : `dtypes differ: ${A} and ${B}`
    : unknown
  : unknown;

type CheckUses<Spec extends string, Uses extends Use[]> = Spec extends `${string}->${infer Output}`
  ? CheckResult<Letters<Output>, Uses> extends infer Fault extends string
    ? Fault
    : CheckSizes<Uses>
  : CheckSizes<Uses>;

type CheckLiteral<Spec extends string, Ts extends Operands> = Terms<Left<Spec>>['length'] extends Ts['length']
  ? AllUses<Terms<Left<Spec>>, Ts> extends infer Uses extends Use[]
    ? CheckUses<Spec, Uses>
    : AllUses<Terms<Left<Spec>>, Ts>
  : `there are terms for ${Terms<Left<Spec>>['length']} operands, and the call has ${Ts['length']}`;

/** `Spec` if it suits the operands, and otherwise the message. */
export type CheckEinsum<Spec extends string, Ts extends Operands> =
  CheckDTypes<Ts> extends infer Fault extends string
    ? Fault
    : IsOpen<Spec, Ts> extends true
      ? Spec
      : CheckLiteral<Spec, Ts> extends infer Fault extends string
        ? Fault
        : Spec;
