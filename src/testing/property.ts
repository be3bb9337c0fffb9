// What the checks have in common: they draw arguments with fast-check, and report the smallest that fail.
import type { Arbitrary } from 'fast-check';
import * as z from 'zod/mini';
import type { Device } from '../core/device.js';
import { KenazError } from '../core/errors.js';
import { field } from '../core/fields.js';
import { isError } from '../ops/arguments/builtins.js';
import { describe } from '../ops/arguments/checks.js';
import { checkedLater, positive } from '../ops/arguments/options.js';
import { configure, settings } from '../runtime/index.js';
import { TOLERANCE_FIELDS } from './close.js';
import { loadFastCheck } from './fast-check.js';
import { mapLeaves } from './leaves.js';
import { isTensor } from './spell.js';

export const CHECK_FIELDS = {
  ...TOLERANCE_FIELDS,
  seed: field('a whole number', z.int()),
  runs: positive,
  device: checkedLater,
};

export function checkProperty(caller: string, fn: unknown, arbitraries: unknown): void {
  if (typeof fn === 'function' && Array.isArray(arbitraries) && arbitraries.every((item) => item?.generate)) return;
  throw new KenazError(
    'VALUE',
    `${caller}: got ${describe(fn)} and ${describe(arbitraries)}. Give a function and a list of arbitraries, one for each argument.`,
  );
}

/** Calls `action` with the inputs on `device`. That is also the default meanwhile, for the tensors that it makes itself. */
export function onDevice<T>(device: Device, inputs: readonly unknown[], action: (inputs: never[]) => T): T {
  const usual = settings().device;
  configure({ device });
  try {
    return action(mapLeaves(inputs, (leaf) => (isTensor(leaf) ? leaf.to(device) : leaf)) as never[]);
  } finally {
    configure({ device: usual });
  }
}

/** Rejects if `test` throws for some drawn arguments. */
export async function forDrawn(
  caller: string,
  arbitraries: readonly Arbitrary<unknown>[],
  { seed, runs = 100 }: { seed?: number; runs?: number },
  test: (inputs: unknown[]) => void,
): Promise<void> {
  const fc = loadFastCheck(caller);
  const property = fc.asyncProperty(fc.tuple<unknown[]>(...arbitraries), async (inputs) => {
    // Lets a test runner's timers fire between runs.
    await new Promise((resume) => setImmediate(resume));
    test(inputs);
  });
  const details = await fc.check(property, { numRuns: runs, ...(seed === undefined ? {} : { seed }) });
  if (!details.failed) return;
  const { errorInstance: cause, counterexample } = details;
  if (!counterexample) throw new KenazError('VALUE', `${caller}: ${fc.defaultReportMessage(details)}`);
  const lines = [
    `${caller}: failed on run ${details.numRuns}, with { seed: ${details.seed} }.`,
    isError(cause) ? cause.message : String(cause),
    `The arguments, shrunk ${details.numShrinks} times:`,
    ...counterexample[0].map((input) => `  ${fc.stringify(input)}`),
  ];
  throw new KenazError(cause instanceof KenazError ? cause.code : 'VALUE', lines.join('\n'), { cause });
}
