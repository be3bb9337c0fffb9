import * as k from '../../dist/index.js';

export type Reals = k.Tensor<'f32' | 'f64'>;

/** Each call's operands, from a random matrix, and its results in NumPy's order. */
export const CALLS = {
  solve: {
    operands: (a: Reals): Reals[] => [a, a.mul(a).sum(-1, { keepDims: true })],
    run: ([a, b]: Reals[]): Reals[] => [k.linalg.solve(a, b)],
  },
  cholesky: {
    operands: (a: Reals): Reals[] => [a.matmul(transposed(a)).add(k.eye(a.shape[a.rank - 1], { dtype: a.dtype }))],
    run: ([a]: Reals[]): Reals[] => [k.linalg.cholesky(a)],
  },
  qr: { operands: (a: Reals): Reals[] => [a], run: ([a]: Reals[]): Reals[] => Object.values(k.linalg.qr(a)) },
  eigh: {
    operands: (a: Reals): Reals[] => [a.add(transposed(a))],
    run: ([a]: Reals[]): Reals[] => Object.values(k.linalg.eigh(a)),
  },
  svd: { operands: (a: Reals): Reals[] => [a], run: ([a]: Reals[]): Reals[] => Object.values(k.linalg.svd(a)) },
};

function transposed(a: Reals): Reals {
  return a.transpose([...a.shape.keys()].toSpliced(-2, 2, a.rank - 1, a.rank - 2));
}

export interface Workload {
  readonly name: string;
  readonly call: keyof typeof CALLS;
  readonly shape: number[];
  readonly isNeighbour: boolean;
}

/** The first side is the usual one, and the others are its neighbours. */
function family(calls: Workload['call'][], batch: number[], sides: number[]): Workload[] {
  return calls.flatMap((call) =>
    sides.map((side, nth) => ({
      name: `${call} ${[...batch, side, side].join('x')}`,
      call,
      shape: [...batch, side, side],
      isNeighbour: nth > 0,
    })),
  );
}

export const WORKLOADS = [
  ...family(['solve', 'cholesky'], [20_000], [8, 3, 7, 9, 16]),
  ...family(['solve', 'cholesky', 'qr'], [], [1024, 500, 1100, 2048]),
  ...family(['eigh', 'svd'], [], [256, 200, 300, 512]),
];
