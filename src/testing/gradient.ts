import type { Arbitrary } from 'fast-check';
import * as z from 'zod/mini';
import { isFloat } from '../core/dtype.js';
import { KenazError } from '../core/errors.js';
import { field } from '../core/fields.js';
import { optionParser } from '../ops/arguments/options.js';
import { runBody } from '../ops/transforms/bodies.js';
import { type DeviceChoice, defaultDevice, resolveDevice } from '../runtime/index.js';
import { compareWithDifferences, type Floats, type Mode } from './differences.js';
import { leavesOf, mapLeaves } from './leaves.js';
import { CHECK_FIELDS, checkProperty, forDrawn, onDevice } from './property.js';
import { isTensor } from './spell.js';

/** Options of `checkGradient`. */
export interface GradientCheckOptions {
  /** Checks only one mode, as for a function with a while loop, which has no reverse mode. */
  readonly mode?: 'forward' | 'reverse';
  /** Allowed beside the differences' own error: by default 1e-6 of the slope in `f64`, and 5e-3 in `f32`. */
  readonly rtol?: number;
  /** By default a tenth of the default `rtol`. */
  readonly atol?: number;
  /** Draws the same inputs again. A failure names its seed. */
  readonly seed?: number;
  /** How many inputs to try: 100 by default. */
  readonly runs?: number;
  /** The device to check, if not the default one. */
  readonly device?: DeviceChoice;
}

const CALLER = 'checkGradient';
const gradientOptions = optionParser({
  ...CHECK_FIELDS,
  mode: field("'forward' or 'reverse'", z.enum(['forward', 'reverse'])),
});

const isFloatTensor = (leaf: unknown): leaf is Floats[number] => isTensor(leaf) && isFloat(leaf.dtype);

/** The float tensors in a tree, by their paths. */
function floatsIn(tree: unknown, role: string): Map<string, Floats[number]> {
  const floats = [...leavesOf(tree)].flatMap(([path, leaf]) => (isFloatTensor(leaf) ? [[path, leaf] as const] : []));
  if (floats.length === 0)
    throw new KenazError('DTYPE', `No ${role} is a tensor of floats, so there is no derivative to check.`);
  if (floats.every(([, { dtype }]) => dtype === 'f32' || dtype === 'f64')) return new Map(floats);
  throw new KenazError('DTYPE', `Finite differences are too coarse in f16. Give each ${role} as f32 or f64.`);
}

/**
 * Runs `fn` on drawn arguments, and rejects unless its derivatives by all the float tensors among them, in forward and
 * in reverse mode, agree with finite differences. The error shows the shrunk arguments, both slopes, and the seed.
 */
export async function checkGradient<Inputs extends unknown[]>(
  fn: (...inputs: Inputs) => object,
  arbitraries: { readonly [Position in keyof Inputs]: Arbitrary<Inputs[Position]> },
  options?: GradientCheckOptions,
): Promise<void> {
  const { seed, runs, device: choice, mode, ...tolerance } = gradientOptions(CALLER, options);
  checkProperty(CALLER, fn, arbitraries);
  const device = choice === undefined ? defaultDevice() : resolveDevice(CALLER, choice);
  const modes: Mode[] = mode ? [mode] : ['forward', 'reverse'];

  let compared = 0;
  const test = (inputs: unknown[]): void => {
    const names: string[] = [];
    const onFloats = (floats: Floats): Floats => {
      const rest = [...floats];
      const args = mapLeaves(inputs, (leaf) => (isFloatTensor(leaf) ? rest.shift() : leaf)) as unknown[];
      const results = floatsIn(runBody(CALLER, fn, args), 'result');
      names.splice(0, names.length, ...[...results.keys()].map((path) => `result${path}`));
      return [...results.values()];
    };
    // The direction depends on the arguments alone, so that a failure's seed gives the same one again.
    const x = [...floatsIn(inputs, 'argument').values()];
    const own = x.reduce((sum, each) => sum + each.size + Math.trunc(2 ** 20 * (each.dataSync()[0] % 1 || 0)), 0);
    compared += compareWithDifferences(onFloats, x, { ...tolerance, modes, names, seed: Math.abs(own) }).compared;
  };
  await forDrawn(CALLER, arbitraries, { seed, runs }, (inputs) => onDevice(device, inputs, test));
  if (compared > 0) return;
  throw new KenazError(
    'VALUE',
    `${CALLER}: no result was finite and smooth at any drawn arguments, so nothing was compared. Give tensorArbitrary a min and a max within the function's domain.`,
  );
}
