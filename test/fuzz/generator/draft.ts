import { inspect } from 'node:util';
import { type DType, isInteger } from '../../../src/core/dtype.js';
import { sameShape } from '../../../src/core/shape.js';
import * as k from '../../../src/index.js';
import { ALL_DTYPES, data, type Fill } from './data.js';
import type { Dice } from './dice.js';

/** A named tensor of a program. In a template it is its name. */
export class Variable {
  constructor(
    readonly name: string,
    readonly tensor: k.Tensor,
  ) {}

  get dtype(): DType {
    return this.tensor.dtype;
  }

  get shape(): number[] {
    return [...this.tensor.shape];
  }

  toString(): string {
    return this.name;
  }
}

export interface Statement {
  readonly names: readonly string[];
  readonly source: string;
  readonly text: string;
}

export interface Limits {
  /** The most elements in an input. */
  readonly elements: number;
  /** The dtypes that the device has. */
  readonly dtypes: readonly DType[];
  /** Makes all data small whole numbers. */
  readonly plainData: boolean;
}

/** Thrown by a move that does not suit the program so far, so that another is tried. */
export class Unsuited extends Error {}

export function need(condition: unknown): asserts condition {
  if (!condition) throw new Unsuited();
}

/** A JS value as source. */
export const spell = (value: unknown): string =>
  inspect(value, { depth: null, breakLength: Infinity, compact: Infinity }).replace(/\[ /g, '[').replace(/ \]/g, ']');

/** A program as it is written. Each statement is evaluated lazily, so the library itself gives dtypes and shapes. */
export class Draft {
  readonly variables: Variable[] = [];
  readonly statements: Statement[] = [];
  /** Of the step being written. */
  dice!: Dice;

  constructor(readonly limits: Limits) {}

  /** Binds the tensor, or the list of tensors, that `source` gives. */
  bind(source: string): Variable {
    const known = this.variables;
    const result = new Function('k', 'data', ...known.map(String), `return ${source};`)(
      k,
      data,
      ...known.map(({ tensor }) => tensor),
    );
    const made = [result].flat().map((tensor, nth) => new Variable(`t${known.length + nth}`, tensor));
    need(made.every(({ tensor }) => tensor.size <= 4 * this.limits.elements + 16 && tensor.rank <= 6));
    known.push(...made);
    const text = `const ${Array.isArray(result) ? `[${made.join(', ')}]` : made[0]} = ${source};`;
    this.statements.push({ names: made.map(String), source, text });
    return made[0];
  }

  /** Forgets all but the first `count` statements. */
  truncate(count: number): void {
    this.statements.length = count;
    this.variables.length = this.statements.flatMap(({ names }) => names).length;
  }

  dtype(accepts: (dtype: DType) => boolean = () => true): DType {
    const usual = { f32: 7, i32: 3, u8: 1.5, f64: 1.5 };
    return this.dice.weighted(this.limits.dtypes.filter(accepts).map((dtype) => [usual[dtype] ?? 1, dtype]));
  }

  shape(rank = this.dice.pick([0, 1, 1, 1, 2, 2, 2, 2, 2, 3, 3, 3, 4])): number[] {
    return this.dice.shape(rank, this.limits.elements);
  }

  input(dtype: DType, shape: readonly number[], fill?: Fill): Variable {
    const drawn = this.dice.pick<Fill>(['whole', 'whole', 'whole', 'any', 'any', 'special']);
    const chosen = fill ?? (this.limits.plainData ? 'whole' : drawn);
    return this.bind(`data('${dtype}', ${spell(shape)}, ${spell(chosen)}, ${this.dice.int(0, 999)})`);
  }

  /** A tensor to work on: mostly the latest that suits, sometimes an older one, which is then shared. */
  subject(suits: (shape: number[]) => boolean = () => true, fresh = () => this.shape()): Variable {
    const candidates = this.variables.filter(({ shape }) => suits(shape));
    const [older, takesLatest] = [this.dice.pick(candidates), this.dice.chance(0.7)];
    if (older) return takesLatest ? candidates[candidates.length - 1] : older;
    const shape = fresh();
    need(suits(shape));
    return this.input(this.dtype(), shape);
  }

  /** `variable`, cast if its dtype is not accepted. */
  converted(variable: Variable, accepts: (dtype: DType) => boolean): Variable {
    const dtype = this.dtype(accepts);
    return accepts(variable.dtype) ? variable : this.bind(`${variable}.cast('${dtype}')`);
  }

  /** A tensor of this dtype and shape: one that exists, a transposed input, or an input. */
  operand(dtype: DType, shape: readonly number[]): Variable {
    const existing = this.dice.pick(this.variables.filter((variable) => sameShape(variable.shape, shape)));
    if (this.dice.chance(0.5) && existing) return this.converted(existing, (each) => each === dtype);
    if (this.dice.chance(0.8) || shape.length < 2) return this.input(dtype, shape);
    return this.bind(`${this.input(dtype, shape.toReversed())}.transpose()`);
  }

  /** A shape that broadcasts to `shape`. */
  within(shape: readonly number[]): number[] {
    if (this.dice.chance(0.55)) return [...shape];
    return shape.slice(this.dice.int(0, 1)).map((size) => (this.dice.chance(0.4) ? 1 : size));
  }

  /** Indices of any integer dtype for an axis of `size`. If `strays`, some are out of range. */
  indices(shape: readonly number[], size: number, strays: boolean): Variable {
    const dtype = this.dtype(isInteger);
    const existing = this.dice.pick(this.variables.filter((variable) => sameShape(variable.shape, shape)));
    if (this.dice.chance(0.3) && existing) {
      const whole = this.converted(existing, (each) => each === 'i32' || each === 'i64');
      return strays ? whole : this.bind(`${whole}.mod(${Math.max(1, size)})`);
    }
    const outside: Fill[] = [[-1, size], [-2 * size, 3 * size], [0, 0], 'special'];
    return this.input(dtype, shape, strays ? this.dice.pick(outside) : [0, Math.max(0, size - 1)]);
  }

  /** An axis of this rank, counted from either end. */
  axis(rank: number): number {
    return this.dice.int(0, rank - 1) - (this.dice.chance(0.3) ? rank : 0);
  }

  /** One axis, several, or `undefined` for all. */
  axes(rank: number): number | number[] | undefined {
    if (rank === 0 || this.dice.chance(0.2)) return undefined;
    if (this.dice.chance(0.7)) return this.axis(rank);
    return this.dice.shuffled([...Array(rank).keys()]).slice(0, this.dice.int(1, rank));
  }
}

export const dtypesOf = (hasF64: boolean): DType[] => ALL_DTYPES.filter((dtype) => hasF64 || dtype !== 'f64');
