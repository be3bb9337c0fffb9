import { isPromise } from 'node:util/types';
import type { Arbitrary } from 'fast-check';
import type { Device } from '../core/device.js';
import { KenazError } from '../core/errors.js';
import { optionParser } from '../ops/arguments/options.js';
import { computeSync } from '../ops/functions/running.js';
import { type DeviceChoice, defaultDevice, resolveDevice } from '../runtime/index.js';
import { type Comparable, compare, type Tolerance } from './close.js';
import { leavesOf } from './leaves.js';
import { CHECK_FIELDS, checkProperty, forDrawn, onDevice } from './property.js';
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
const checkOptions = optionParser(CHECK_FIELDS);

/** `fn`'s results, computed on `device`. */
export function resultsOn(device: Device, fn: (...inputs: never[]) => unknown, inputs: readonly unknown[]): unknown {
  return onDevice(device, inputs, (moved) => {
    const results = fn(...moved);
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
  });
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
  const { seed, runs, device: choice, ...tolerance } = checkOptions(CALLER, options);
  checkProperty(CALLER, fn, arbitraries);
  const device = choice === undefined ? defaultDevice() : resolveDevice(CALLER, choice);
  const reference = resolveDevice(CALLER, 'reference');
  if (device === reference) {
    throw new KenazError(
      'DEVICE',
      `${CALLER}: the device to check is the reference itself. Choose an OpenCL device; \`kenaz doctor\` shows how to get one.`,
    );
  }

  await forDrawn(CALLER, arbitraries, { seed, runs }, (inputs) => {
    const expected = resultsOn(reference, fn as never, inputs);
    compare(device.name, resultsOn(device, fn as never, inputs), expected, tolerance);
  });
}
