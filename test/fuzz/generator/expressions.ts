import { DTYPES, type DType, isFloat, isInteger } from '../../../src/core/dtype.js';
import { type Accepts, ELEMENTWISE, type ElementwiseOp } from '../../../src/core/elementwise.js';
import { spellElement } from '../../../src/testing/spell.js';
import { specialValuesOf } from '../../../src/testing/values.js';
import type { Draft } from './draft.js';

/** The source of a scalar or a tensor. */
export interface Typed {
  readonly source: string;
  readonly dtype: DType;
}

export const ACCEPTS: Record<Accepts, (dtype: DType) => boolean> = {
  any: () => true,
  numeric: (dtype) => dtype !== 'bool',
  float: isFloat,
  integer: isInteger,
  bits: (dtype) => !isFloat(dtype),
};

const OPS = Object.keys(ELEMENTWISE) as ElementwiseOp[];
const COMMON: Partial<Record<ElementwiseOp, number>> = { add: 8, sub: 5, mul: 6, maximum: 3, minimum: 2, abs: 2 };
const COMPARISONS = ['lt', 'le', 'gt', 'ge', 'eq', 'ne'];
export const BORDERS = ['constant', 'edge', 'wrap', 'reflect', 'symmetric'];

export function operationOn({ dice }: Draft, dtype: DType): ElementwiseOp {
  const able = OPS.filter((op) => ACCEPTS[ELEMENTWISE[op].accepts](dtype));
  return dice.weighted(able.map((op) => [COMMON[op] ?? 1, op]));
}

/** A JS value that `dtype` can hold. */
export function constant({ dice, limits }: Draft, dtype: DType): string {
  if (dtype === 'bool') return String(dice.chance(0.5));
  const special = dice.pick(specialValuesOf(dtype));
  const whole = dice.int(DTYPES[dtype].kind === 'unsigned' ? 0 : -4, 7);
  if (dice.chance(0.08) && !limits.plainData) return spellElement(special);
  return spellElement(isFloat(dtype) ? whole * dice.pick([1, 1, 0.5, 0.1]) : whole);
}

export function border(draft: Draft, dtype: DType): string {
  const name = draft.dice.pick(BORDERS);
  return name === 'constant' ? `border: 'constant', value: ${constant(draft, dtype)}` : `border: '${name}'`;
}

export function cast({ source, dtype }: Typed, to: DType): string {
  return dtype === to ? source : `${source}.cast('${to}')`;
}

/** Writes the body of a callback, from the scalars in its scope. */
export class Callback {
  constructor(
    private readonly draft: Draft,
    private readonly scope: readonly Typed[],
  ) {}

  /** A scalar of any dtype, at most `depth` operations deep. */
  any(depth: number): Typed {
    const { dice } = this.draft;
    if (depth <= 0) return dice.pick(this.scope);
    const form = dice.weighted([
      [12, this.#apply],
      [2, this.#where],
      [1, this.#convert],
      [2, this.#read],
      [0.5, this.#sample],
      [1, this.#repeat],
      [1, this.#loop],
      [1, this.#shared],
      [0.7, this.#captured],
    ]);
    return form.call(this, depth - 1);
  }

  of(dtype: DType, depth: number): string {
    return cast(this.any(depth), dtype);
  }

  #argument(dtype: DType, depth: number): string {
    const { dice } = this.draft;
    return dice.chance(0.4) ? constant(this.draft, dtype) : this.of(dtype, dice.int(0, depth));
  }

  #condition(depth: number): string {
    const { source, dtype } = this.any(this.draft.dice.int(0, depth));
    return dtype === 'bool' ? source : `${source}.${this.draft.dice.pick(COMPARISONS)}(${this.#argument(dtype, 0)})`;
  }

  /** A name that no enclosing callback has. */
  #local(dtype: DType, offset = 0): Typed {
    return { source: `v${this.scope.length + offset}`, dtype };
  }

  /** Locals count twice, so that they are likely to be used. */
  #with(...locals: Typed[]): Callback {
    return new Callback(this.draft, [...this.scope, ...locals, ...locals]);
  }

  #apply(depth: number): Typed {
    const { source, dtype } = this.any(depth);
    const op = operationOn(this.draft, dtype);
    const { arity, result } = ELEMENTWISE[op];
    const args = Array.from({ length: arity - 1 }, () => this.#argument(dtype, depth));
    return { source: `${source}.${op}(${args.join(', ')})`, dtype: result === 'bool' ? 'bool' : dtype };
  }

  #where(depth: number): Typed {
    const { source, dtype } = this.any(depth);
    const sides = this.draft.dice.shuffled([source, this.#argument(dtype, depth)]);
    return { source: `k.where(${this.#condition(depth)}, ${sides.join(', ')})`, dtype };
  }

  #convert(depth: number): Typed {
    return conversionOf(this.draft, this.any(depth));
  }

  #shared(depth: number): Typed {
    const value = this.any(depth);
    const local = this.#local(value.dtype);
    const { source, dtype } = this.#with(local).any(depth + 1);
    return { source: `((${local.source}) => ${source})(${value.source})`, dtype };
  }

  /** A reduction of a whole tensor, which the callback closes over. */
  #captured(depth: number): Typed {
    const { dice, variables } = this.draft;
    const whole = dice.pick(variables.filter(({ tensor }) => tensor.size > 0));
    const value = this.any(depth);
    if (!whole) return value;
    const source = `${cast(value, whole.dtype)}.minimum(${whole.shape.length > 0 ? `${whole}.max()` : whole})`;
    return { source, dtype: whole.dtype };
  }

  /** With a border, in range by arithmetic, under a guard, or now and then with nothing to keep it in range. */
  #read(depth: number): Typed {
    const { draft } = this;
    const { dice } = draft;
    const table = dice.pick(draft.variables.filter(({ tensor }) => tensor.size > 0 && tensor.rank <= 3));
    if (!table) return this.any(depth);
    const { dtype, shape } = table;
    const indices = shape.map(() => {
      const index = this.of(dice.pick(['i32', 'i32', 'i32', 'i64']), dice.int(0, Math.min(depth, 1)));
      return dice.chance(0.4) ? `${index}.add(${dice.int(-2, 2)})` : index;
    });
    const at = (...args: string[]): string => `${table}.at(${args.join(', ')})`;
    const inRange = indices.map((index, axis) => `.and(${index}.ge(0)).and(${index}.lt(${shape[axis]}))`).join('');
    const source = dice.weighted([
      [5, at(...indices, `{ ${border(draft, dtype)} }`)],
      [2, at(...indices.map((index, axis) => `${index}.mod(${shape[axis]})`))],
      [1, at(...indices.map((index, axis) => `${index}.clamp(0, ${shape[axis] - 1})`))],
      [3, `k.where(k.bool(true)${inRange}, ${at(...indices)}, ${constant(draft, dtype)})`],
      [0.6, at(...indices)],
    ]);
    return { source, dtype };
  }

  #sample(depth: number): Typed {
    const { draft } = this;
    const image = draft.dice.pick(draft.variables.filter(({ tensor }) => tensor.size > 0 && tensor.rank === 2));
    if (!image) return this.any(depth);
    const coordinate = draft.limits.dtypes.includes('f32') ? 'f32' : 'f64';
    const [y, x] = [0, 1].map(() => `${this.of(coordinate, 0)}.mul(${draft.dice.pick([1, 0.5, 0.75, -1.25, 0.3])})`);
    const filter = isFloat(image.dtype) && draft.dice.chance(0.7) ? 'linear' : 'nearest';
    const options = `{ filter: '${filter}', ${border(draft, image.dtype)} }`;
    return { source: `${image}.sample(${y}, ${x}, ${options})`, dtype: image.dtype };
  }

  #repeat(depth: number): Typed {
    const { dice } = this.draft;
    const start = this.any(dice.int(0, depth));
    const [state, counter] = [this.#local(start.dtype), this.#local('i32', 1)];
    const count = dice.chance(0.5) ? dice.int(0, 5) : `${this.of('i32', 0)}.rem(6)`;
    const step = this.#with(state, counter).of(start.dtype, Math.max(1, depth));
    const source = `k.repeat(${count}, ${start.source}, (${state.source}, ${counter.source}) => ${step})`;
    return { source, dtype: start.dtype };
  }

  /** A counter in its state makes every loop end. */
  #loop(depth: number): Typed {
    const { dice } = this.draft;
    const start = this.any(dice.int(0, depth));
    const [state, counter] = [this.#local(start.dtype), this.#local('i32', 1)];
    const [inner, parameters] = [this.#with(state, counter), `([${state.source}, ${counter.source}])`];
    const condition = `${counter.source}.lt(${dice.int(1, 6)}).and(${inner.#condition(Math.min(depth, 1))})`;
    const step = `[${inner.of(start.dtype, Math.max(1, depth))}, ${counter.source}.add(1)]`;
    const source = `k.loop([${start.source}, k.i32(0)], ${parameters} => ${condition}, ${parameters} => ${step})`;
    return dice.chance(0.7) ? { source: `${source}[0]`, dtype: start.dtype } : { source: `${source}[1]`, dtype: 'i32' };
  }
}

/** A cast, or a bitcast. */
export function conversionOf(draft: Draft, { source, dtype: from }: Typed): Typed {
  const keepsBits = from !== 'bool' && draft.dice.chance(0.25);
  const dtype = draft.dtype((to) => !keepsBits || (to !== 'bool' && DTYPES[to].bytes === DTYPES[from].bytes));
  return { source: `${source}.${keepsBits ? 'bitcast' : 'cast'}('${dtype}')`, dtype };
}
