import { type Bytes, flatten, unsigned, VALUE_TYPES, type ValueType, vector } from './binary.js';
import { type Expression, get, isLeaf, set } from './instructions.js';

const [BLOCK, LOOP, IF, ELSE, END, BRANCH, BRANCH_IF, NO_RESULT] = [0x02, 0x03, 0x04, 0x05, 0x0b, 0x0c, 0x0d, 0x40];

/** What a branch can go to: the end of a block, or the start of a loop. It is how deeply that is nested. */
export type Label = number;

/** Builds one function: its locals, and statements in structured control flow. */
export class FunctionBuilder {
  readonly #code: number[] = [];
  readonly #types: ValueType[];
  readonly #free: Record<ValueType, number[]> = { i32: [], i64: [], f32: [], f64: [], v128: [] };
  readonly #inUse: number[] = [];
  #nesting = 0;

  constructor(
    readonly parameters: readonly ValueType[],
    readonly results: readonly ValueType[] = [],
  ) {
    this.#types = [...parameters];
  }

  emit(...code: Bytes[]): void {
    flatten(code, this.#code);
  }

  /** A local with anything in it, which lasts until the end of the innermost `scope`. */
  local(type: ValueType): number {
    const local = this.#free[type].pop() ?? this.#types.push(type) - 1;
    this.#inUse.push(local);
    return local;
  }

  /** Locals are reused, since an engine's time to compile a function grows with their number. */
  scope(fill: () => void): void {
    const outer = this.#inUse.length;
    fill();
    for (const local of this.#inUse.splice(outer)) this.#free[this.#types[local]].push(local);
  }

  variable(type: ValueType, initial: Expression): number {
    const local = this.local(type);
    this.emit(set(local, initial));
    return local;
  }

  /** Computes `value` now, and gives an expression for it that can be used many times. */
  hold(type: ValueType, value: Expression): Expression {
    return isLeaf(value) ? value : get(this.variable(type, value));
  }

  block(fill: (end: Label) => void): void {
    this.#nested(BLOCK, fill);
  }

  /** It runs once, unless it branches to its start. */
  loop(fill: (start: Label) => void): void {
    this.#nested(LOOP, fill);
  }

  if(condition: Expression, body: () => void, otherwise?: () => void): void {
    this.emit(condition);
    this.#nested(IF, () => {
      body();
      if (otherwise) this.emit(ELSE);
      otherwise?.();
    });
  }

  branch(label: Label, condition?: Expression): void {
    this.emit(condition ? [condition, BRANCH_IF] : BRANCH, unsigned(this.#nesting - label));
  }

  /** Its entry in the code section. */
  finish(): number[] {
    const locals = this.#types.slice(this.parameters.length).map((type) => [1, VALUE_TYPES[type]]);
    return flatten(vector(locals)).concat(this.#code, END);
  }

  #nested(opcode: number, fill: (label: Label) => void): void {
    this.emit(opcode, NO_RESULT);
    fill(++this.#nesting);
    this.#nesting--;
    this.emit(END);
  }
}
