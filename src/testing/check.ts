import { isPromise } from 'node:util/types';
import type { Arbitrary } from 'fast-check';
import * as z from 'zod/mini';
import type { Device } from '../core/device.js';
import { KenazError } from '../core/errors.js';
import { field } from '../core/fields.js';
import { isError } from '../ops/arguments/builtins.js';
import { describe } from '../ops/arguments/checks.js';
import { checkedLater, optionParser, positive } from '../ops/arguments/options.js';
import { computeSync } from '../ops/functions/running.js';
import { configure, type DeviceChoice, defaultDevice, resolveDevice, settings } from '../runtime/index.js';
import { type Comparable, compare, TOLERANCE_FIELDS, type Tolerance } from './close.js';
import { loadFastCheck } from './fast-check.js';
import { leavesOf, mapLeaves } from './leaves.js';
import { isTensor } from './spell.js';

/** Options of `checkAgainstReference`. */
export interface CheckOptions extends Tolerance {
  /** Draws the same inputs again. A failure names its seed. */
  readonly seed?: number;
  /** How many inputs to try: 100 by default. */
  readonly runs?: number;
  /** The device to check, if not the default one. */
  readonly device?: DeviceChoice;
}

const CALLER = 'checkAgainstReference';
const checkOptions = optionParser({
  ...TOLERANCE_FIELDS,
  seed: field('a whole number', z.int()),
  runs: positive,
  device: checkedLater,
});

/**
 * `fn`'s results, computed on `device`. That is also the default while `fn` runs, so that the tensors which it makes
 * itself are there too.
 */
export function resultsOn(device: Device, fn: (...inputs: never[]) => unknown, inputs: readonly unknown[]): unknown {
  const usual = settings().device;
  configure({ device });
  try {
    const results = fn(...(mapLeaves(inputs, (leaf) => (isTensor(leaf) ? leaf.to(device) : leaf)) as never[]));
    if (isPromise(results)) {
      throw new KenazError('VALUE', `${CALLER}: the function is async. Return its tensors without reading them.`);
    }
    const tensors = [...leavesOf(results).values()].filter(isTensor);
    const misplaced = tensors.find((tensor) => tensor.device !== device);
    if (misplaced) {
      throw new KenazError(
        'DEVICE',
        `${CALLER}: a result is on ${misplaced.device.name}, not ${device.name}. Do not name a device within the function.`,
      );
    }
    computeSync(...tensors);
    return results;
  } finally {
    configure({ device: usual });
  }
}

/**
 * Runs `fn` on drawn arguments, on a device and on the reference back end, and rejects unless the results are close.
 * The error shows the shrunk arguments, the element that differs, and the seed.
 */
export async function checkAgainstReference<Inputs extends unknown[]>(
  fn: (...inputs: Inputs) => Comparable,
  arbitraries: { readonly [Position in keyof Inputs]: Arbitrary<Inputs[Position]> },
  options?: CheckOptions,
): Promise<void> {
  const { seed, runs = 100, device: choice, ...tolerance } = checkOptions(CALLER, options);
  if (typeof fn !== 'function' || !Array.isArray(arbitraries) || !arbitraries.every((item) => item?.generate)) {
    throw new KenazError(
      'VALUE',
      `${CALLER}: got ${describe(fn)} and ${describe(arbitraries)}. Give a function and a list of arbitraries, one for each argument.`,
    );
  }
  const fc = loadFastCheck(CALLER);
  const device = choice === undefined ? defaultDevice() : resolveDevice(CALLER, choice);
  const reference = resolveDevice(CALLER, 'reference');
  if (device === reference) {
    throw new KenazError(
      'DEVICE',
      `${CALLER}: the device to check is the reference itself. Choose an OpenCL device; \`kenaz doctor\` shows how to get one.`,
    );
  }

  const property = fc.asyncProperty(fc.tuple<unknown[]>(...arbitraries), async (inputs) => {
    // Lets a test runner's timers fire between runs.
    await new Promise((resume) => setImmediate(resume));
    const expected = resultsOn(reference, fn as never, inputs);
    compare(device.name, resultsOn(device, fn as never, inputs), expected, tolerance);
  });
  const details = await fc.check(property, { numRuns: runs, ...(seed === undefined ? {} : { seed }) });
  if (!details.failed) return;
  const { errorInstance: cause, counterexample } = details;
  if (!counterexample) throw new KenazError('VALUE', `${CALLER}: ${fc.defaultReportMessage(details)}`);
  const lines = [
    `${CALLER}: failed on run ${details.numRuns}, with { seed: ${details.seed} }.`,
    isError(cause) ? cause.message : String(cause),
    `The arguments, shrunk ${details.numShrinks} times:`,
    ...counterexample[0].map((input) => `  ${fc.stringify(input)}`),
  ];
  throw new KenazError(cause instanceof KenazError ? cause.code : 'VALUE', lines.join('\n'), { cause });
}
