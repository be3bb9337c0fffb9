/*
 * Compares derivatives with finite differences, along one random direction. Differences are taken on both sides of the
 * point. Their mean is the estimate, and their gap says how far to trust it: at a kink, a jump or a pole it is wide.
 */
import { KenazError } from '../core/errors.js';
import { formatShape, stridesOf } from '../core/shape.js';
import { where } from '../ops/functions/combinators.js';
import { tensor } from '../ops/functions/creation.js';
import { computeSync } from '../ops/functions/running.js';
import type { Tensor } from '../ops/tensor/tensor.js';
import { jvp, vjp } from '../ops/transforms/derivatives.js';
import type { Tolerance } from './close.js';
import { streamFrom } from './values.js';

export type Mode = 'forward' | 'reverse';
export type Floats = Tensor<'f32' | 'f64'>[];

/** A later step is tried only if those before it fail, as when rounding or a jump close by has spoilt them. */
const PRECISIONS = {
  f32: { epsilon: 2 ** -23, rtol: 5e-3, steps: [2e-3, 2e-4, 6e-3] },
  f64: { epsilon: 2 ** -52, rtol: 1e-6, steps: [1e-6, 1e-8, 1e-5] },
};

/** An element is left out if its slopes on the two sides differ by this share of themselves. */
const KINK = 0.05;

/** The slope of one element of a result, and how far a right derivative may be from it. */
interface Estimate {
  readonly slope: number;
  readonly slack: number;
}

/** For each element of each result, where it is smooth. */
type Estimates = (Estimate | undefined)[][];

/** Leaves out the estimates that a finer step contradicts: there the function bends too fast for the coarse one. */
function converged(coarse: Estimates, fine: Estimates): Estimates {
  return coarse.map((row, nth) =>
    row.map((estimate, cell) => {
      const other = fine[nth][cell];
      return estimate && other && Math.abs(estimate.slope - other.slope) <= estimate.slack + other.slack
        ? estimate
        : undefined;
    }),
  );
}

export interface Outcome {
  /** How many elements of the results were smooth enough to compare, and how many of those had a slope. */
  readonly compared: number;
  readonly moving: number;
  /** For each mode, the weighted sum of the results' slopes, and the sum of the sizes of its terms. */
  readonly totals: Partial<Record<Mode, { value: number; scale: number }>>;
}

export interface Comparison extends Tolerance {
  readonly modes: readonly Mode[];
  readonly seed: number;
  /** How an error names each result. */
  readonly names?: readonly string[];
}

function read(tensors: Floats): number[][] {
  if (tensors.length > 0) computeSync(...tensors);
  return tensors.map((each) => Array.from(each.dataSync()));
}

const like = ({ dtype, shape }: Floats[number], elements: number[]): Floats[number] =>
  tensor(elements, { dtype, shape });

function dot(left: number[][], right: number[][]): { value: number; scale: number } {
  const others = right.flat();
  const terms = left.flat().map((each, nth) => (each === 0 ? 0 : each * others[nth]));
  return {
    value: terms.reduce((sum, term) => sum + term, 0),
    scale: terms.reduce((sum, term) => sum + Math.abs(term), 0),
  };
}

/** Throws unless the derivatives of `fn` at `x` agree with its finite differences. */
export function compareWithDifferences(
  fn: (x: Floats) => Floats,
  x: Floats,
  { modes, seed, names, ...tolerance }: Comparison,
): Outcome {
  const [point, y] = [read(x), fn(x)];
  const centre = read(y);
  const { epsilon, steps, ...usual } = PRECISIONS[[...x, ...y].some(({ dtype }) => dtype === 'f32') ? 'f32' : 'f64'];
  const { rtol = usual.rtol, atol = usual.rtol / 10 } = tolerance;
  const random = streamFrom(seed);
  // Never near 0, so that every element counts, and exact in any float.
  const draw = (): number => ((random() < 0.5 ? -1 : 1) * Math.round(512 + 512 * random())) / 1024;
  const direction = point.map((elements) =>
    elements.map((each) => (Number.isFinite(each) ? Math.fround(draw() * Math.max(1, Math.abs(each))) : 0)),
  );
  const weights = centre.map((elements) => elements.map(draw));
  const tangents = modes.includes('forward')
    ? read(
        jvp(
          fn,
          x,
          x.map((each, nth) => like(each, direction[nth])),
        )[1],
      )
    : undefined;

  const estimatesBy = (step: number): Estimates => {
    const moved = (by: number): Floats =>
      x.map((each, nth) =>
        like(
          each,
          point[nth].map((at, cell) => at + by * direction[nth][cell]),
        ),
      );
    const [below, above] = [-step, step].map((by) => read(fn(moved(by))));
    return centre.map((elements, nth) =>
      elements.map((value, cell) => {
        const [left, right] = [(value - below[nth][cell]) / step, (above[nth][cell] - value) / step];
        const [slope, gap, noise] = [
          (left + right) / 2,
          Math.abs(right - left),
          (4 * epsilon * Math.abs(value)) / step,
        ];
        const isSmooth = Number.isFinite(gap) && gap <= 2 * KINK * Math.abs(slope) + noise + 10 * step;
        // Stairs that are finer than the step look like a slope, as when a large number is rounded.
        const isStairs =
          slope !== 0 &&
          epsilon * Math.abs(value) < KINK &&
          [value, below[nth][cell], above[nth][cell]].every(Number.isInteger);
        return isSmooth && !isStairs ? { slope, slack: gap + noise + atol + rtol * Math.abs(slope) } : undefined;
      }),
    );
  };

  const attempt = (estimates: Estimates): Outcome & { fault?: string } => {
    const smooth = estimates.flat().filter((each) => each !== undefined);
    const dy = weights.map((elements, nth) => elements.map((weight, cell) => (estimates[nth][cell] ? weight : 0)));
    const outcome: Outcome = {
      compared: smooth.length,
      moving: smooth.filter(({ slope, slack }) => Math.abs(slope) > slack).length,
      totals: {},
    };
    const isOff = (found: number, { slope, slack }: Estimate): boolean => !(Math.abs(found - slope) <= slack);

    for (const [nth, elements] of tangents?.entries() ?? []) {
      const cell = estimates[nth].findIndex((estimate, each) => estimate && isOff(elements[each], estimate));
      if (cell < 0) continue;
      const index = stridesOf(y[nth].shape).map((stride, axis) => Math.floor(cell / stride) % y[nth].shape[axis]);
      const place = `${names?.[nth] ?? `result[${nth}]`} at ${formatShape(index)}`;
      return {
        ...outcome,
        fault: `Forward mode gives ${place} a slope of ${elements[cell]}, and finite differences ${estimates[nth][cell]?.slope}`,
      };
    }
    if (tangents) outcome.totals.forward = dot(dy, tangents);
    if (!modes.includes('reverse')) return outcome;

    // A weight of 0 would not keep out the NaN of an element that has no slope, but a `where` does.
    const kept = (given: Floats): Floats =>
      fn(given).map((each, nth) => (dy[nth].includes(0) ? where(like(each, dy[nth]).ne(0), each, 0) : each));
    const total = dot(direction, read(vjp(kept, x)[1](y.map((each, nth) => like(each, dy[nth])))));
    outcome.totals.reverse = total;
    const slopes = estimates.map((row) => row.map((estimate) => estimate?.slope ?? 0));
    // The errors of many elements mostly cancel. Allowing for all of them at once would hide one wrong element.
    const [all, norm] = [(a: number, b: number) => a + b, Math.hypot].map((add) =>
      smooth.reduce((sum, each) => add(sum, each.slack), 0),
    );
    const slack = Math.min(all, 4 * norm) + 16 * epsilon * total.scale;
    const expected = { slope: dot(dy, slopes).value, slack: Number.isFinite(slack) ? slack : 0 };
    if (!isOff(total.value, expected)) return outcome;
    return {
      ...outcome,
      fault: `Reverse mode gives a weighted sum of the results a slope of ${total.value}, and finite differences ${expected.slope}`,
    };
  };

  const coarse = estimatesBy(steps[0]);
  const first = attempt(coarse);
  if (!first.fault) return first;
  const [fine, ...others] = steps.slice(1).map(estimatesBy);
  const passed = [fine, ...others].map(attempt).find(({ fault, compared }) => !fault && compared >= first.compared);
  const last = passed ?? attempt(converged(coarse, fine));
  if (!last.fault && last.compared > 0) return last;
  throw new KenazError('VALUE', `${first.fault}, along a random direction.`);
}
