import { isFloat } from '../../core/dtype.js';
import { broadcast, type Code, call, min, type Operand, plus, select, shuffle, times } from '../ir/code.js';
import { zip } from '../nest/rewrite.js';
import { type Operator, plainOperation, type Term } from '../nest/term.js';
import type { Emitter } from './emitter.js';
import { type PerPoint, pick, repeat, type Spread } from './points.js';

/** Rounding error grows with the length of a chain, so a longer reduction of floats is done in blocks. */
const LONGEST_CHAIN = 256;

/** One value for each member of an operator's tuple. */
export type Tuple = readonly Code[];

export function combine(at: Emitter, operator: Operator, left: Tuple, right: Tuple): Tuple {
  const operands = at.given(
    [...zip(operator.left, left), ...zip(operator.right, right)].map(([state, value]) => [state, [value]]),
    [],
  );
  const lanes = Math.max(left[0].lanes, right[0].lanes);
  return operator.combined.map((term) => broadcast(operands.single(term), lanes));
}

export function neutralOf(at: Emitter, operator: Operator, lanes = 1): Tuple {
  return operator.neutral.map((term) => broadcast(at.single(term), lanes));
}

/** Combines the lanes of a tuple, in order. */
export function acrossLanes(at: Emitter, operator: Operator, tuple: Tuple): Tuple {
  if (tuple[0].lanes === 1) return tuple;
  const [even, odd] = [0, 1].map((first) =>
    tuple.map((value) =>
      at.builder.let(
        'v',
        shuffle([value], value.lanes / 2, (lane) => 2 * lane + first),
      ),
    ),
  );
  return acrossLanes(at, operator, combine(at, operator, even, odd));
}

/** Variables that hold an operator's running result, for each of some points. */
export class Accumulator {
  readonly tuples: readonly Tuple[];

  constructor(
    private readonly at: Emitter,
    readonly operator: Operator,
    private readonly spread: Spread,
  ) {
    const neutral = neutralOf(at, operator, spread.lanes);
    this.tuples = repeat(spread.points, () => neutral.map((value) => at.builder.variable('total', value)));
  }

  /** For each member, its value at each point. */
  get members(): PerPoint[] {
    return this.operator.neutral.map((_, member) => this.tuples.map((tuple) => tuple[member]));
  }

  merge(point: number, tuple: Tuple): void {
    this.at.builder.assignAll(this.tuples[point], combine(this.at, this.operator, this.tuples[point], tuple));
  }

  /** Accumulates the elements at the emitter's points, which may be fewer than its own. `mask` leaves lanes out. */
  add(
    at: Emitter,
    elements: readonly Term[],
    { points = this.spread.points, mask }: { points?: number; mask?: Code } = {},
  ): void {
    const { operator, spread } = this;
    const factors = elements.map((element, member) => {
      const isFused = !mask && element.kind === 'product' && plainOperation(operator, member) === 'add';
      return isFused ? element.args.map((factor) => at.value(factor)) : undefined;
    });
    const values = elements.map((element, member) => (factors[member] ? undefined : at.value(element)));
    for (const [point, totals] of this.tuples.slice(0, points).entries()) {
      const incoming = values.flatMap((value, member): [Term, PerPoint][] => {
        if (!value) return [];
        const own = pick(value, point);
        return [
          [
            operator.right[member],
            [mask ? at.builder.let('v', select(mask, own, at.single(operator.neutral[member]))) : own],
          ],
        ];
      });
      const operands = at.given(
        [
          ...zip(
            operator.left,
            totals.map((total) => [total]),
          ),
          ...incoming,
        ],
        [],
      );
      const next = totals.map((total, member) => {
        const fused = factors[member]?.map((factor) => pick(factor, point));
        return fused
          ? call('multiplyAdd', ...fused, total)
          : broadcast(operands.single(operator.combined[member]), spread.lanes);
      });
      at.builder.assignAll(totals, next);
    }
  }

  /** A loop of at most `steps` steps, each of which adds `chained` elements to the accumulator that it is given. */
  loop(
    name: string,
    {
      from,
      to,
      step,
      steps,
      chained = 1,
    }: { from: Operand; to: Operand; step: Operand; steps: number; chained?: number },
    body: (loopVar: Code, accumulator: Accumulator) => void,
  ): void {
    const { builder } = this.at;
    if (steps * chained <= LONGEST_CHAIN || !this.operator.neutral.some(({ dtype }) => isFloat(dtype))) {
      builder.for(name, from, to, step, (loopVar) => body(loopVar, this));
      return;
    }
    const blockSteps = Math.ceil(Math.max(Math.sqrt(steps * chained), LONGEST_CHAIN / 2) / chained);
    const length = builder.share('block', times(step, builder.size('block_steps', blockSteps)));
    builder.for(`${name}_block`, from, to, length, (start) => {
      const block = new Accumulator(this.at, this.operator, this.spread);
      builder.for(name, start, min(plus(start, length), to), step, (loopVar) => body(loopVar, block));
      for (const [point, tuple] of block.tuples.entries()) this.merge(point, tuple);
    });
  }
}
