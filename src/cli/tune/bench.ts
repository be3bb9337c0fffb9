import type { TuningValues } from '../../core/backend.js';
import type { Device } from '../../core/device.js';
import { KenazError } from '../../core/errors.js';
import { type Shape, sizeOf } from '../../core/shape.js';
import { tensor } from '../../ops/functions/creation.js';
import { computeSync, explain } from '../../ops/functions/running.js';
import type { Tensor } from '../../ops/tensor/tensor.js';
import { tryTuning } from '../../runtime/tuning.js';
import { measure } from '../../testing/measure.js';
import type { Bench } from './search.js';
import type { Workload } from './workloads.js';

/** A workload grows until one run takes this long, so that launching is a small part of it. */
const ENOUGH_MS = 4;
const ROUNDS = 5;
const ROUND = { warmupMs: 0, durationMs: 25, minRuns: 2 };

type Inputs = readonly Tensor<'f32'>[];

/** Whole numbers from -3 to 3, in an irregular order, so that a wrong index changes the result. */
function inputOf(shape: Shape, seed: number, device: Device | 'reference'): Tensor<'f32'> {
  const values = new Float32Array(sizeOf(shape));
  for (let at = 0, state = seed + 1; at < values.length; at++) {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    values[at] = ((state >>> 16) % 7) - 3;
  }
  return tensor(values, { shape, device });
}

function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

let lastSalt = 0;

/** One workload at one size. */
class SizedBench implements Bench {
  readonly #inputs: Inputs;
  #expected: readonly Float32Array[] | undefined;

  constructor(
    private readonly workload: Workload,
    side: number,
    device: Device | 'reference',
  ) {
    this.#inputs = workload.shapes(side).map((shape, nth) => inputOf(shape, nth, device));
  }

  #results(salt: number): Tensor<'f32'>[] {
    return this.workload.program(...this.#inputs).map((result) => result.add(salt));
  }

  /** Each run adds another number, or a kernel that wrote nothing would pass on what was left in pooled memory. */
  read(tuning: TuningValues): Float32Array[] {
    const salt = ++lastSalt;
    tryTuning(tuning);
    const results = this.#results(salt);
    computeSync(...results);
    return results.map((result) => {
      const values = result.dataSync();
      for (let at = 0; at < values.length; at++) values[at] -= salt;
      return values;
    });
  }

  agrees(tuning: TuningValues, expected: readonly Float32Array[]): boolean {
    return this.read(tuning).every((values, nth) =>
      Buffer.from(values.buffer).equals(Buffer.from(expected[nth].buffer)),
    );
  }

  isRight(tuning: TuningValues): boolean {
    this.#expected ??= this.read({});
    return this.agrees(tuning, this.#expected);
  }

  differs(a: TuningValues, b: TuningValues): boolean {
    const [first, second] = [a, b].map((tuning) => {
      tryTuning(tuning);
      return JSON.stringify(explain(...this.#results(1)).kernels);
    });
    return first !== second;
  }

  async time(tuning: TuningValues): Promise<number> {
    tryTuning(tuning);
    const run = (): void => {
      const results = this.#results(1);
      computeSync(...results);
      // Every run then has the same warm memory.
      for (const result of results) result.dispose();
    };
    return (await measure(run, ROUND)).medianMs;
  }

  async race(a: TuningValues, b: TuningValues): Promise<[number, number]> {
    // They take turns, so that a change of clock speed or load touches both.
    const rounds: number[][] = [];
    for (let round = 0; round < ROUNDS; round++) rounds.push([await this.time(a), await this.time(b)]);
    return [median(rounds.map(([ms]) => ms)), median(rounds.map(([, ms]) => ms))];
  }
}

/** Sizes a workload for the device. Candidates must match the defaults' result, which must match the reference's. */
export async function benchFor(name: string, workload: Workload, device: Device): Promise<Bench> {
  const [smallest, ...larger] = workload.sides;
  let bench = new SizedBench(workload, smallest, device);
  if (!bench.agrees({}, new SizedBench(workload, smallest, 'reference').read({}))) {
    const problem = `${device.name} gives a wrong ${name} with the default parameters`;
    throw new KenazError('DEVICE', `tune: ${problem}. Run \`npx kenaz doctor\`, and update the driver.`);
  }
  for (const side of larger) {
    // Inputs, result and scratch must leave most of a small device free.
    const bytes = Float32Array.BYTES_PER_ELEMENT * side * side;
    if (bytes > Math.min(device.maxTensorBytes, device.memoryBytes / 32) || (await bench.time({})) >= ENOUGH_MS) break;
    bench = new SizedBench(workload, side, device);
  }
  return bench;
}
