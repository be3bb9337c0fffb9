import { ok, throws } from 'node:assert';
import { capture } from '../../../src/core/capture.js';
import { sizeOf } from '../../../src/core/shape.js';
import * as k from '../../../src/index.js';
import { nodeOf } from '../../../src/ops/arguments/handle.js';
import { verifyGraph } from '../../../src/passes/verify.js';
import { compareWithDifferences, type Floats, type Mode } from '../../../src/testing/differences.js';
import { onDevice } from '../../../src/testing/property.js';
import { streamFrom } from '../../../src/testing/values.js';
import { data } from '../generator/data.js';
import { type Program, programFor } from './programs.js';

/**
 * `'both'` and `'forward'` say which modes agreed with finite differences: a while loop has only the second. A program
 * is `'flat'` if no result had a slope to compare, and `'missed'` if it reads out of range, as its gradient then did.
 * It is `'singular'` if a constant sits on a pole, as in `asin(cos(x - x))`, where the chain rule gives 0 times infinity.
 */
export type Verdict = 'both' | 'forward' | 'flat' | 'missed' | 'singular';

type Fn = (x: Floats) => Floats;

/** Floats are in general position, where nothing ties by chance. */
const smoothData: typeof data = (dtype, shape, fill, seed) => {
  if (dtype !== 'f64') return data(dtype, shape, fill, seed);
  const [random, least] = [streamFrom(seed), seed % 3 === 0 ? 0.1 : -1.5];
  return k.tensor(
    Array.from({ length: sizeOf(shape) }, () => least + (1.5 - least) * random()),
    { shape, dtype },
  );
};

const evaluate = (source: string) => new Function('k', 'data', `return ${source};`)(k, smoothData);
const hasCode =
  (code: string, text = '') =>
  (error: unknown): boolean =>
    error instanceof k.KenazError && error.code === code && error.message.includes(text);

function fails(action: () => unknown, isExpected: (error: unknown) => boolean): boolean {
  try {
    action();
    return false;
  } catch (error) {
    if (isExpected(error)) return true;
    throw error;
  }
}

/** The second derivative of a larger result divides by its square, which is out of range. */
const LARGEST = 1e150;

const gradientOf = (fn: Fn): Fn =>
  k.grad((x: Floats) => k.stack(fn(x).map((y) => k.where(y.abs().lt(LARGEST), y, 0).asinh().sum())).sum());

/** Each is a function of the program's derivatives, whose own derivatives are then checked. */
const HIGHER_ORDERS: Record<string, (fn: Fn) => Fn> = {
  grad: gradientOf,
  jvp: (fn) => (x) =>
    k.jvp(
      fn,
      x,
      x.map((each) => each.cos()),
    )[1],
  'vmap of grad': (fn) => (x) => k.vmap(gradientOf(fn))(x.map((each) => k.stack([each, each.mul(0.9)]))),
};

/** The operations whose slope is not finite somewhere that their value is. */
const HAS_POLE = /\.(sqrt|asin|acos|acosh|pow|hypot|atan2)\(/;

function compareModes(fn: Fn, x: Floats, modes: Mode[], seed: number): number {
  const derivatives = [...k.jvp(fn, x, x)[1], ...(modes.includes('reverse') ? gradientOf(fn)(x) : [])];
  verifyGraph(capture(derivatives.map((each) => nodeOf(each, 'fuzz'))).graph);
  const {
    moving,
    totals: { forward, reverse },
  } = compareWithDifferences(fn, x, { modes, seed });
  if (forward && reverse) {
    const isClose = Math.abs(forward.value - reverse.value) <= 1e-10 * (1 + forward.scale + reverse.scale);
    ok(isClose, `Forward mode gives ${forward.value}, and reverse mode ${reverse.value}.`);
  }
  return moving;
}

/** The reference also reports a miss that no result depends on, which fusion leaves out. A gradient must report any other. */
function expectMissInGradient(fn: Fn, x: Floats): void {
  const { device } = k.zeros([], { device: 'wasm' });
  if (!fails(() => onDevice(device, x, (moved) => k.computeSync(...fn(moved))), hasCode('BOUNDS'))) return;
  const total = (each: Floats) => k.stack(fn(each).map((y) => y.sum())).sum();
  throws(() => k.computeSync(...k.valueAndGrad(total)(x).flat()), hasCode('BOUNDS'));
}

function verdictOn({ inputs, source }: Program, seed: number, device: k.Device): Verdict {
  const [fn, x]: [Fn, Floats] = [evaluate(source)(k, smoothData), inputs.map(evaluate)];
  if (x.length === 0 || fn(x).length === 0) return 'flat';
  const isReversible = !fails(() => gradientOf(fn)(x), hasCode('TRACE', 'while loop'));
  ok(isReversible || source.includes('k.loop('), 'Reverse mode refused a program that has no while loop.');
  if (fails(() => k.computeSync(...fn(x)), hasCode('BOUNDS'))) {
    if (isReversible) expectMissInGradient(fn, x);
    return 'missed';
  }
  const modes: Mode[] = isReversible ? ['forward', 'reverse'] : ['forward'];
  return onDevice(device, x, (moved) => {
    const own: Fn = evaluate(source)(k, smoothData);
    try {
      if (compareModes(own, moved, modes, seed) === 0) return 'flat';
    } catch (error) {
      if (!hasCode('VALUE', 'a slope of NaN')(error) || !HAS_POLE.test(source)) throw error;
      // After a `where`, forward mode takes 0 times infinity for 0, and must then be right.
      compareModes((given) => own(given.map((each) => k.where(k.tensor(true), each, 0))), moved, ['forward'], seed);
      return 'singular';
    }
    const [name, higher] = Object.entries(HIGHER_ORDERS)[seed % 6] ?? [];
    try {
      if (higher && (isReversible || name === 'jvp')) compareModes(higher(own), moved, modes, seed);
    } catch (cause) {
      throw new Error(`The derivatives of its ${name}: ${(cause as Error).message}`, { cause });
    }
    return isReversible ? 'both' : 'forward';
  });
}

/** Checks the derivatives of one program on `device`, and for half of all seeds its second derivatives too. */
export function checkDerivatives(seed: number, device: k.Device): Verdict {
  const program = programFor(seed);
  try {
    return verdictOn(program, seed, device);
  } catch (cause) {
    throw new Error(`Seed ${seed}: ${(cause as Error).message}\n${program.source}\nat [${program.inputs.join(', ')}]`, {
      cause,
    });
  }
}
