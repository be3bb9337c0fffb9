import { deepStrictEqual } from 'node:assert';
import { isDeepStrictEqual } from 'node:util';
import { OpenClBackend } from '../../../src/backend-opencl/backend.js';
import { WasmBackend } from '../../../src/backend-wasm/index.js';
import { type Element, isFloat } from '../../../src/core/dtype.js';
import { stridesOf } from '../../../src/core/shape.js';
import { runBlocking } from '../../../src/core/task.js';
import * as k from '../../../src/index.js';
import { backendFor } from '../../../src/runtime/devices.js';
import { replaceSettings, settings } from '../../../src/runtime/settings.js';
import { spellElement } from '../../../src/testing/spell.js';
import { type Expectations, expectationsOf } from '../bound/bound.js';
import { UNKNOWN } from '../bound/formats.js';
import { data } from '../generator/data.js';
import type { Setup } from '../generator/programs.js';
import { UNROLLED } from './unrolled.js';

/** What one program showed. */
export interface Evidence {
  /** How many elements had to be the very same, within a bound, or could have been anything. */
  readonly exact: number;
  readonly bounded: number;
  readonly unknown: number;
  /** Whether its right result was a `BOUNDS` error. */
  readonly missed: boolean;
  /** The skeleton of each kernel. */
  readonly skeletons: readonly string[];
}

/** A program. The bound is worked out on its graph, so for that it gets a `k` whose `jit` does nothing. */
// biome-ignore lint/suspicious/noExplicitAny: programs are written with no regard for compile-time shapes
export type Source = (library: any, draw: (...args: Parameters<typeof data>) => any) => k.Tensor[];

export function isWithin(actual: Element, expected: Element, radius: number): boolean {
  if (radius === UNKNOWN || Object.is(actual, expected)) return true;
  return radius > 0 && Math.abs(Number(actual) - Number(expected)) <= radius;
}

/** The elements of each result, or the `BOUNDS` error. */
async function resultsOf(tensors: k.Tensor[], separately = false): Promise<ArrayLike<Element>[] | k.KenazError> {
  try {
    // All are read at the end, so that a later run which overwrote an earlier result shows.
    if (separately) for (const tensor of tensors) k.computeSync(tensor);
    else await k.compute(...tensors);
    return tensors.map((tensor) => tensor.dataSync());
  } catch (error) {
    if (error instanceof k.KenazError && error.code === 'BOUNDS') return error;
    throw error;
  }
}

function compare(noun: string, results: readonly ArrayLike<Element>[], outputs: Expectations['outputs']): void {
  for (const [nth, { values, radii }] of outputs.entries()) {
    const wrong: number[] = [];
    radii.forEach((radius, cell) => {
      const allowed = radius > 0 && !isFloat(values.dtype) ? UNKNOWN : radius;
      if (!isWithin(results[nth][cell], values.store.get(cell), allowed)) wrong.push(cell);
    });
    if (wrong.length === 0) continue;
    const [cell] = wrong;
    const index = stridesOf(values.shape).map((stride, axis) => Math.floor(cell / stride) % values.shape[axis]);
    throw new Error(
      `${noun} ${nth} (${values.dtype} [${values.shape}]) is ${spellElement(results[nth][cell])} at [${index}], but ` +
        `should be ${spellElement(values.store.get(cell))} ± ${radii[cell]}. ${wrong.length} elements are wrong.`,
    );
  }
}

/** Holds the reference's own `vmap` and `mapAccum` to loops in JS. Stacking refuses poison, so an error shows nothing. */
async function compareWithUnrolled(source: Source, outputs: Expectations['outputs']): Promise<void> {
  if (!Object.keys(UNROLLED).some((name) => String(source).includes(`.${name}(`))) return;
  const tensors = source({ ...k, ...UNROLLED, jit: (fn: unknown) => fn }, data);
  deepStrictEqual(
    tensors.map(({ dtype, shape }) => [dtype, [...shape]]),
    outputs.map(({ values: { dtype, shape } }) => [dtype, [...shape]]),
  );
  const results = await resultsOf(tensors);
  if (Array.isArray(results)) compare('By a loop in JS, result', results, outputs);
}

/** Keeps a program's inputs, to see afterwards that no update in place has reached one. */
class Inputs {
  readonly #drawn: { tensor: k.Tensor; elements: ArrayLike<Element> }[] = [];

  readonly draw: typeof data = (...args) => {
    const tensor = data(...args);
    this.#drawn.push({ tensor, elements: tensor.dataSync().slice() });
    return tensor;
  };

  assertUnchanged(): void {
    for (const [nth, { tensor, elements }] of this.#drawn.entries()) {
      if (!isDeepStrictEqual(tensor.dataSync(), elements)) throw new Error(`Input ${nth} has changed.`);
    }
  }
}

/** Throws unless a device gives what the reference does, within the bound of each element. */
export async function assertAgrees({ separately, target, ...setup }: Setup, source: Source): Promise<Evidence> {
  const usual = settings();
  const backend = runBlocking(backendFor('assertAgrees', process.env.KENAZ_DEVICE ?? 'opencl', usual));
  if (!(backend instanceof OpenClBackend || backend instanceof WasmBackend)) {
    throw new Error("KENAZ_DEVICE must name an OpenCL device, or 'wasm'.");
  }
  const { targetFor } = backend;
  try {
    k.configure({ device: 'reference' });
    const { outputs, boundsError } = expectationsOf(source({ ...k, jit: (fn: unknown) => fn }, data));
    await compareWithUnrolled(source, outputs);

    replaceSettings({ ...usual, ...setup, device: backend.device });
    const posed = { ...backend.targetFor(settings()), ...target };
    backend.targetFor = () => posed;
    const inputs = new Inputs();
    const tensors = source(k, inputs.draw);
    let results: Awaited<ReturnType<typeof resultsOf>> = [];
    const { kernels } = await k.profile(async () => {
      results = await resultsOf(tensors, separately);
    });
    inputs.assertUnchanged();
    const skeletons = kernels.map(({ name }) => `${posed.family} ${name.split('_')[0]}`);
    const evidence = { exact: 0, bounded: 0, unknown: 0, missed: boundsError === 'required', skeletons };
    if (!Array.isArray(results)) {
      if (boundsError === 'forbidden') throw new Error(`Only the device missed a read: ${results}`);
      return evidence;
    }
    if (boundsError === 'required') throw new Error('Only the reference missed a read.');

    compare('Result', results, outputs);
    for (const { radii } of outputs) {
      for (const radius of radii) evidence[radius === 0 ? 'exact' : radius === UNKNOWN ? 'unknown' : 'bounded']++;
    }
    return evidence;
  } catch (error) {
    // Refusing a callback that needs more arguments than the posed device takes is right.
    const { maxArgumentBytes, ...rest } = target ?? {};
    if (!maxArgumentBytes || !String(error).includes('bytes of kernel arguments')) throw error;
    backend.targetFor = targetFor;
    return await assertAgrees({ ...setup, separately, target: rest }, source);
  } finally {
    replaceSettings(usual);
    backend.targetFor = targetFor;
  }
}
