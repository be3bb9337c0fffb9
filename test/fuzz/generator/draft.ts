import { inspect } from 'node:util';
import { type DType, isInteger } from '../../../src/core/dtype.js';
import { sameShape, sizeOf } from '../../../src/core/shape.js';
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
  /** The dtypes that its tensors may have. One that is listed twice is drawn twice as often. */
  readonly dtypes: readonly DType[];
  /** Makes all data small whole numbers. */
  readonly plainData: boolean;
}

/** The dtype and shape of a tensor. */
export type TensorType = Pick<Variable, 'dtype' | 'shape'>;

/** Gives the source of one operation, once it has bound any operands that it needs. */
export type Move = (draft: Draft) => string;

/** A function of tensors, as source. */
export interface Body {
  readonly parameters: readonly Variable[];
  /** Its statements and its `return`, in braces. */
  readonly block: string;
}

/** The most times that one statement may run. */
const MOST_RUNS = 600;
/** A body that runs more often than this gets smaller tensors, as the reference must keep up. */
const RUNS_AT_FULL_SIZE = 6;

/** Thrown by a move that does not suit the program so far, so that another is tried. */
export class Unsuited extends Error {}

export function need(condition: unknown): asserts condition {
  if (!condition) throw new Unsuited();
}

/** A JS value as source. */
export const spell = (value: unknown): string =>
  inspect(value, { depth: null, breakLength: Infinity, compact: Infinity }).replace(/\[ /g, '[').replace(/ \]/g, ']');

export const hasAxes = (shape: number[]): boolean => shape.length > 0;
export const isFull = (shape: number[]): boolean => shape.length > 0 && sizeOf(shape) > 0;
export const sizeAt = ({ shape }: Variable, axis: number): number => shape.at(axis) as number;
export const oftenLongest = (draft: Draft, { shape }: Variable): number =>
  draft.dice.chance(0.6) ? shape.indexOf(Math.max(...shape)) : draft.axis(shape.length);
export const call = (receiver: unknown, method: string, ...args: unknown[]): string =>
  `${receiver}.${method}(${args.map(spell).join(', ')})`;

/** Whether some source runs at once, since a length depends on data. It cannot be traced. */
export const blocks = (source: string): boolean => /\.(filter|unique|nonzero)\(|\.repeatEach\(t/.test(source);

export const namesIn = (source: string): string[] => source.match(/\bt\d+\b/g) ?? [];
export const isInput = ({ source }: Statement): boolean => source.startsWith('data(');
export const indented = (lines: readonly string[]): string[] => lines.map((line) => line.replace(/^/gm, '  '));

/** The statements that some names depend on. */
export function neededFor(names: readonly string[], statements: readonly Statement[]): Statement[] {
  const needed = new Set(names);
  const kept = statements.toReversed().filter((statement) => {
    if (!statement.names.some((name) => needed.has(name))) return false;
    for (const name of namesIn(statement.source)) needed.add(name);
    return true;
  });
  return kept.reverse();
}

/** A program as it is written. Each statement is evaluated lazily, so the library itself gives dtypes and shapes. */
export class Draft {
  /** Those that are in scope. */
  variables: Variable[] = [];
  readonly statements: Statement[] = [];
  /** Of the step being written. */
  dice!: Dice;

  /** The names of tensors that the program should return, though it goes on to use them. */
  readonly held = new Set<string>();
  /** How many bodies enclose the step being written, and how often it runs at most. */
  depth = 0;
  #runs = 1;
  #named = 0;

  constructor(public limits: Limits) {}

  /** How often a body that starts here may run. */
  get mostRuns(): number {
    return Math.floor(MOST_RUNS / this.#runs);
  }

  /** Binds the tensor, or the list of tensors, that `source` gives. */
  bind(source: string): Variable {
    return this.bindAll(source)[0];
  }

  bindAll(source: string): Variable[] {
    const known = this.variables;
    const result = new Function('k', 'data', ...known.map(String), `return ${source};`)(
      k,
      data,
      ...known.map(({ tensor }) => tensor),
    );
    const made = [result].flat().map((tensor, nth) => new Variable(`t${this.#named + nth}`, tensor));
    need(made.every(({ tensor }) => tensor.size <= 4 * this.limits.elements + 16 && tensor.rank <= 6));
    need(made.every(({ dtype }) => this.limits.dtypes.includes(dtype)));
    known.push(...made);
    this.#named += made.length;
    const text = `const ${Array.isArray(result) ? `[${made.join(', ')}]` : made[0]} = ${source};`;
    this.statements.push({ names: made.map(String), source, text });
    return made;
  }

  /** Binds what one of the moves gives, and tries others while they do not suit. */
  step(moves: readonly (readonly [number, Move])[]): Variable {
    const before = this.statements.length;
    for (;;) {
      try {
        return this.bind(this.dice.weighted(moves)(this));
      } catch (error) {
        // Such as a window larger than its image, a filter of a read that missed, or an unused bool argument.
        const isRefused = error instanceof k.KenazError && ['SHAPE', 'BOUNDS', 'TRACE'].includes(error.code);
        if (!(isRefused || error instanceof Unsuited)) throw error;
        this.truncate(before);
      }
    }
  }

  /**
   * Writes a function that runs up to `runs` times. Zeros stand in for its arguments meanwhile, so any move works in
   * it. `write` gives the source of its result. The inputs that it draws stay outside, and it closes over them.
   */
  body(types: readonly TensorType[], runs: number, write: (parameters: Variable[]) => string): Body {
    need(runs <= this.mostRuns);
    const [start, { variables, limits }, outerRuns] = [this.statements.length, this, this.#runs];
    this.#runs *= Math.max(1, runs);
    this.depth++;
    this.limits = {
      ...limits,
      elements: Math.ceil(limits.elements * Math.min(1, RUNS_AT_FULL_SIZE / Math.max(1, runs))),
    };
    this.variables = variables.filter(({ tensor }) => tensor.size <= 4 * this.limits.elements + 16);
    try {
      const parameters = types.map(({ dtype, shape }) => this.bind(`k.zeros(${spell(shape)}, { dtype: '${dtype}' })`));
      const result = write(parameters);
      const own = neededFor(namesIn(result), this.statements.splice(start).slice(types.length));
      const inputs = own.filter(isInput);
      this.statements.push(...inputs);
      variables.push(...this.variables.filter(({ name }) => inputs.some(({ names }) => names.includes(name))));
      const lines = [...own.filter((each) => !isInput(each)).map(({ text }) => text), `return ${result};`];
      return { parameters, block: ['{', ...indented(lines), '}'].join('\n') };
    } finally {
      [this.variables, this.limits, this.#runs] = [variables, limits, outerRuns];
      this.depth--;
    }
  }

  /** Forgets all but the first `count` statements. */
  truncate(count: number): void {
    const forgotten = new Set(this.statements.splice(count).flatMap(({ names }) => names));
    this.variables = this.variables.filter(({ name }) => !forgotten.has(name));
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

  /** An integer of rank 0 below `size`, often from a loop's counter or a row's own data. If `strays`, it may not be. */
  index(size: number, strays = false): Variable {
    const { dice } = this;
    const exact = this.variables.filter(({ dtype, tensor }) => isInteger(dtype) && tensor.size > 0);
    const scalars = exact.filter(({ shape }) => shape.length === 0);
    const source = dice.pick(dice.chance(0.7) && scalars.length > 0 ? scalars : exact.slice(-3));
    if (!source || dice.chance(0.15)) return this.input(this.dtype(isInteger), [], strays ? [-1, size] : [0, size - 1]);
    const element = source.shape.length > 0 ? `${source}.slice(${source.shape.map(() => -1).join(', ')})` : source;
    const whole = source.dtype === 'i32' ? element : `${element}.cast('i32')`;
    return this.bind(strays ? `${whole}.rem(${size + 1})` : `${whole}.mod(${size})`);
  }

  /** A tensor of this type that is made of the elements of `source`, repeated or cut short. */
  fitted(source: Variable, { dtype, shape }: TensorType): Variable {
    const [given, wanted] = [source.tensor.size, sizeOf(shape)];
    if (given === 0 || wanted === 0) return this.operand(dtype, shape);
    const converted = this.converted(source, (each) => each === dtype);
    if (sameShape(source.shape, shape)) return converted;
    const resize = wanted > given ? `.pad([[0, ${wanted - given}]], { border: 'wrap' })` : `.slice([${-wanted}])`;
    return this.bind(`${converted}.reshape([-1])${wanted === given ? '' : resize}.reshape(${spell(shape)})`);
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
