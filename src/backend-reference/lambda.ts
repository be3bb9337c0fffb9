import { type Element, elementOf } from '../core/dtype.js';
import { keyOfCheck, limitOf, typedCheck } from '../core/errors.js';
import { checkOfRead, type Expr, type Lambda, loopParts } from '../core/expr.js';
import { type Shape, sizeOf } from '../core/shape.js';
import { postOrder } from '../core/walk.js';
import { positionWithin } from './borders.js';
import { bitcaster, caster } from './casts.js';
import { ruleFor } from './elementwise.js';
import type { Miss } from './store.js';
import { readerOf, type Strided } from './strided.js';

/** What the expressions of one step refer to. */
export interface Operands {
  readonly inputs: readonly Strided[];
  uniformAt(slot: number): Element;
  /** Under a `vmap`: the sizes of all that are open, outermost first, and the row-major position among their rows. */
  readonly rows?: { readonly shape: Shape; readonly position: number };
}

/** The present value of an expression, and the missed read that poisoned it, if one did. */
export interface Register {
  value: Element;
  miss: Miss | undefined;
}

type Instruction = () => void;

/** Runs a lambda again and again: set the registers of its parameters and indices, `run`, and read its results'. */
export class LambdaInterpreter {
  readonly run: Instruction;
  readonly #operands: Operands;
  readonly #registers = new Map<Expr, Register>();

  constructor({ results }: Lambda, operands: Operands) {
    this.#operands = operands;
    this.run = this.#block(results, new Set());
  }

  registerOf(expr: Expr): Register {
    const register = this.#registers.get(expr) ?? { value: elementOf(expr.dtype, 0), miss: undefined };
    this.#registers.set(expr, register);
    return register;
  }

  /** Computes `roots`, given the expressions in `known`, to which it adds. A loop sees to its own insides. */
  #block(roots: readonly Expr[], known: Set<Expr>): Instruction {
    const needs = (expr: Expr): readonly Expr[] =>
      known.has(expr) ? [] : expr.kind === 'loop' ? loopParts(expr.args).initial : expr.args;
    const instructions: Instruction[] = [];
    for (const expr of postOrder(roots, needs)) {
      const instruction = known.has(expr) ? undefined : this.#instruction(expr, known);
      if (instruction) instructions.push(instruction);
      known.add(expr);
    }
    if (instructions.length === 1) return instructions[0];
    return () => {
      for (const instruction of instructions) instruction();
    };
  }

  #instruction(expr: Expr, known: ReadonlySet<Expr>): Instruction | undefined {
    const out = this.registerOf(expr);
    const args = expr.args.map((arg) => this.registerOf(arg));
    const [a, b = a, c = a] = args;
    switch (expr.kind) {
      case 'variable':
      case 'index':
        return undefined;
      case 'literal':
      case 'uniform':
        out.value = constantOf(expr, this.#operands);
        return undefined;
      case 'apply':
      case 'cast':
      case 'bitcast': {
        const from = expr.args[0].dtype;
        const convert = expr.kind === 'cast' ? caster : bitcaster;
        const rule = expr.kind === 'apply' ? ruleFor(expr.op, from) : convert(from, expr.dtype);
        return () => {
          out.value = rule(a.value, b.value, c.value);
          out.miss = a.miss ?? b.miss ?? c.miss;
        };
      }
      case 'stopGradient':
        return () => {
          out.value = a.value;
          out.miss = a.miss;
        };
      case 'select':
        return () => {
          const taken = a.value ? b : c;
          out.value = taken.value;
          out.miss = a.miss ?? taken.miss;
        };
      case 'read':
        return read(expr, this.#operands.inputs[expr.input], args, out);
      case 'check':
        return check(expr, a, out, this.#operands);
      case 'inspect':
        return inspect(expr, a, out);
      case 'loop':
        return this.#loop(expr, new Set(known));
      case 'result': {
        const state = this.registerOf(expr.args[0].args[expr.position]);
        return () => {
          out.value = state.value;
          out.miss = a.miss;
        };
      }
    }
  }

  /** Leaves the final state in the state's registers, and any miss in the loop's own. */
  #loop(loop: Expr, known: Set<Expr>): Instruction {
    const parts = loopParts(loop.args);
    const test = this.#block([parts.condition], known);
    const advance = this.#block(parts.next, known);
    const { state, initial, next, condition } = loopParts(loop.args.map((arg) => this.registerOf(arg)));
    const out = this.registerOf(loop);
    const values = state.map(({ value }) => value);
    // In two passes, since one state's next value may be another state.
    const enter = (sources: readonly Register[]): void => {
      for (let nth = 0; nth < state.length; nth++) {
        values[nth] = sources[nth].value;
        out.miss ??= sources[nth].miss;
      }
      for (let nth = 0; nth < state.length; nth++) state[nth].value = values[nth];
    };
    return () => {
      out.miss = undefined;
      enter(initial);
      while (!out.miss) {
        test();
        out.miss = condition.miss;
        if (out.miss || !condition.value) return;
        advance();
        enter(next);
      }
    };
  }
}

/** The value of a `literal` or a `number`. */
export function constantOf(expr: Expr, { uniformAt }: Operands): Element {
  if (expr.kind === 'literal') return expr.value;
  if (expr.kind === 'uniform') return uniformAt(expr.slot);
  throw new TypeError(`An expression of kind ${expr.kind} is not a constant.`);
}

function read(expr: Extract<Expr, { kind: 'read' }>, table: Strided, args: Register[], out: Register): Instruction {
  const { border } = expr;
  const { shape, strides, store } = table;
  const get = readerOf(table);
  const checks = shape.map((_, axis) => typedCheck(checkOfRead(expr, axis, shape), expr.args[axis].dtype));
  const fill: Register | undefined = args[shape.length];
  return () => {
    out.miss = undefined;
    for (let axis = 0; axis < shape.length; axis++) out.miss ??= args[axis].miss;
    let cell = table.offset;
    for (let axis = 0; axis < shape.length; axis++) {
      const index = args[axis].value;
      const position = positionWithin(index, shape[axis], border);
      if (position === undefined) {
        if (fill) out.value = fill.value;
        out.miss ??= fill ? fill.miss : { check: checks[axis], index };
        return;
      }
      cell += position * strides[axis];
    }
    out.value = get(cell);
    out.miss ??= store.missAt(cell);
  };
}

function check(
  expr: Extract<Expr, { kind: 'check' }>,
  given: Register,
  out: Register,
  { rows }: Operands,
): Instruction {
  let [typed, before] = [typedCheck(expr.check, expr.dtype), 0];
  if (typed.kind === 'condition' && rows) {
    before = rows.position * sizeOf(typed.shape);
    typed = { ...typed, shape: [...rows.shape, ...typed.shape] };
  }
  const limit = limitOf(typed);
  return () => {
    const { value } = given;
    const passes = value >= 0 && value <= limit;
    out.value = passes ? value : elementOf(expr.dtype, value < 0 ? 0 : limit);
    out.miss =
      given.miss ?? (passes ? undefined : { check: typed, index: before > 0 ? before + Number(value) : value });
  };
}

function inspect({ checks, part }: Extract<Expr, { kind: 'inspect' }>, given: Register, out: Register): Instruction {
  const keys = checks.map(keyOfCheck);
  return () => {
    const { value, miss } = given;
    const number = miss ? keys.indexOf(keyOfCheck(miss.check)) + 1 : 0;
    out.value = part === 'value' ? value : part === 'check' ? number : BigInt.asIntN(64, BigInt(miss?.index ?? 0));
    out.miss = number > 0 ? undefined : miss;
  };
}
