import { expect, test } from 'vitest';
import { contender } from '../../bench/contenders/kenaz.js';
import { loopFor } from '../../bench/contenders/loop.js';
import { mismatchOf } from '../../bench/contest.js';
import { inputsOf } from '../../bench/inputs.js';
import { blockInputs, type Problem, settled } from '../../bench/problem.js';
import { WORKLOADS, type WorkloadName } from '../../bench/workloads.js';

const of = (...inputs: number[][]): Pick<Problem, 'inputs'> => ({ inputs });

const TINY: Record<WorkloadName, Partial<Problem>> = {
  chain: of([9], [9]),
  blackscholes: of([9], [9], [9]),
  sqdist: of([9], [9]),
  colsum: of([5, 3]),
  softmax: of([3, 5]),
  matmul: of([3, 4], [4, 5]),
  dense: of([3, 4], [4, 5], [5]),
  matvec: of([3, 4], [4]),
  transpose: of([3, 5]),
  conv: of([2, 3, 5, 6], [4, 3, 3, 3]),
  blur: of([6, 7], [3, 2]),
  cumsum: of([9]),
  histogram: of([99]),
  sort: of([9]),
  fft2: of([4, 8], [4, 8]),
  mandelbrot: { side: 8 },
  nbody: of([7], [7], [7], [7]),
  attention: of([2, 5, 4], [2, 5, 4], [2, 5, 4]),
  block: { inputs: blockInputs(5, 12, 7) },
  skinny: of([2, 6], [6, 5]),
  vecmat: of([4], [4, 5]),
  pointwise: of([1, 5, 3, 4], [2, 5, 1, 1]),
  stem: of([1, 3, 9, 10], [2, 3, 7, 7]),
  cdist: of([4, 3], [5, 3]),
  rowsort: of([3, 7]),
  stft: { ...of([41]), frame: 8, stride: 4 },
};

/** The settings that only the race uses. */
const VARIANTS: [string, Problem][] = [
  ['a transposed left operand', { operation: 'matmul', ...of([4, 3], [4, 5]), transposed: 'left' }],
  ['a transposed batch', { operation: 'matmul', ...of([2, 3, 4], [2, 5, 4]), transposed: 'right' }],
  ['a depthwise filter', { operation: 'conv', ...of([2, 3, 6, 5], [3, 1, 3, 3]), groups: 3, stride: 2 }],
  ['a mean of a middle axis', { operation: 'reduce', ...of([2, 3, 4]), reducer: 'mean', axis: 1 }],
  ['the greatest of rows', { operation: 'reduce', ...of([3, 4]), reducer: 'max', axis: 1 }],
  ['an FFT of rows', { operation: 'fft', ...of([3, 8], [3, 8]) }],
];

const workloads = (Object.keys(TINY) as WorkloadName[]).map((name): [string, Problem] => [
  name,
  { ...WORKLOADS[name], ...TINY[name] },
]);
const allowance = { tolerance: { rtol: 1e-5, atol: 1e-5 } };

test.each([...workloads, ...VARIANTS])(
  '%s agrees with its plain loop, and one wrong element shows',
  async (_, problem) => {
    const [workload, inputs] = [settled(problem), inputsOf(problem)];
    const expected = loopFor(workload, inputs)();
    const outcome = await contender({ workload, device: 'reference', durationMs: 0, once: true }, inputs);
    const results = outcome?.results.map((result) => result.slice()) ?? [];
    expect(mismatchOf(allowance, results, expected)).toBeUndefined();
    results[0][results[0].length - 1] += 1;
    expect(mismatchOf(allowance, results, expected)).toBeDefined();
  },
);
