import { type Element, isFloat } from '../core/dtype.js';
import type { ElementwiseOp } from '../core/elementwise.js';
import type { Monoid } from '../core/primitives.js';
import { ruleFor } from './elementwise.js';
import { constantOf, LambdaInterpreter, type Operands } from './lambda.js';
import { errorFor } from './store.js';

/** Combines two tuples into the first. */
export type Combine = (left: Element[], right: readonly Element[]) => void;

/** The operation, where the monoid is no more than one applied to its left and right. */
function soleOperationOf({ combine: { parameters, results } }: Monoid): ElementwiseOp | undefined {
  const [result] = results;
  if (results.length > 1 || result.kind !== 'apply' || result.args.length !== 2) return undefined;
  return result.args.every((arg, nth) => arg === parameters[nth]) ? result.op : undefined;
}

export function combinerOf(monoid: Monoid, operands: Operands): Combine {
  const op = soleOperationOf(monoid);
  if (op) {
    const rule = ruleFor(op, monoid.neutral[0].dtype);
    return (left, right) => {
      left[0] = rule(left[0], right[0], 0);
    };
  }
  const evaluator = new LambdaInterpreter(monoid.combine, operands);
  const parameters = monoid.combine.parameters.map((parameter) => evaluator.registerOf(parameter));
  const results = monoid.combine.results.map((result) => evaluator.registerOf(result));
  return (left, right) => {
    for (let nth = 0; nth < results.length; nth++) {
      parameters[nth].value = left[nth];
      parameters[results.length + nth].value = right[nth];
    }
    evaluator.run();
    for (let nth = 0; nth < results.length; nth++) {
      const { value, miss } = results[nth];
      if (miss) throw errorFor(miss);
      left[nth] = value;
    }
  };
}

export function isFloatSum(monoid: Monoid): boolean {
  return isFloat(monoid.neutral[0].dtype) && soleOperationOf(monoid) === 'add';
}

/** Sums of doubles that carry what each addition rounds away, as in Neumaier's method. */
export class CompensatedSums {
  readonly #sums: Float64Array;
  readonly #lost: Float64Array;

  constructor(count: number) {
    this.#sums = new Float64Array(count);
    this.#lost = new Float64Array(count);
  }

  set(nth: number, value: number): void {
    this.#sums[nth] = value;
    this.#lost[nth] = 0;
  }

  add(nth: number, term: number): void {
    const before = this.#sums[nth];
    const after = before + term;
    this.#lost[nth] += Math.abs(before) >= Math.abs(term) ? before - after + term : term - after + before;
    this.#sums[nth] = after;
  }

  /** What was lost is NaN once a sum is infinite. */
  total(nth: number): number {
    return this.#lost[nth] ? this.#sums[nth] + this.#lost[nth] : this.#sums[nth];
  }
}

/** The combination, in order, of the tuples added since `reset`. */
export interface Accumulator {
  reset(): void;
  add(tuple: readonly Element[]): void;
  total(): readonly Element[];
}

export function accumulatorOf(monoid: Monoid, operands: Operands): Accumulator {
  const neutral = monoid.neutral.map((expr) => constantOf(expr, operands));
  if (isFloatSum(monoid)) return floatSum(Number(neutral[0]));
  const rounds = monoid.neutral.some(({ dtype }) => isFloat(dtype));
  return pairwise(combinerOf(monoid, operands), neutral, rounds ? 16 : Infinity);
}

function floatSum(neutral: number): Accumulator {
  const sums = new CompensatedSums(1);
  return {
    reset: () => sums.set(0, neutral),
    add: (tuple) => sums.add(0, Number(tuple[0])),
    total: () => [sums.total(0)],
  };
}

/** Combines runs of `runLength` one by one and the runs as a balanced tree, so that rounding grows as log n. */
function pairwise(combine: Combine, neutral: readonly Element[], runLength: number): Accumulator {
  /** Finished subtrees, from the left: each one's value, and that of everything up to its end. */
  let trees: { height: number; value: Element[]; prefix: Element[] }[] = [];
  let run = [...neutral];
  let length = 0;
  const joined = (left: readonly Element[] | undefined, right: Element[]): Element[] => {
    if (!left) return right;
    const result = [...left];
    combine(result, right);
    return result;
  };
  const closeRun = (): void => {
    let [height, value] = [0, run];
    for (; trees.at(-1)?.height === height; height++) value = joined(trees.pop()?.value, value);
    trees.push({ height, value, prefix: joined(trees.at(-1)?.prefix, value) });
  };
  return {
    reset() {
      trees = [];
      run = [...neutral];
      length = 0;
    },
    add(tuple) {
      if (length++ < runLength) return combine(run, tuple);
      closeRun();
      run = [...tuple];
      length = 1;
    },
    total: () => joined(trees.at(-1)?.prefix, run),
  };
}
