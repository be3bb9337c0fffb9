import * as k from '../../dist/index.js';

export type Floats = k.Tensor<'f32'>[];

export interface Workload {
  readonly name: string;
  /** Makes the inputs, and the loss to differentiate by all of them. */
  setUp(): { inputs: Floats; loss(inputs: Floats): k.Tensor<'f32', []> };
}

let seed = 0;

export function drawn(shape: number[], scale = 1): k.Tensor<'f32'> {
  const tensor = k.random.normal(shape, { seed: seed++ }).mul(scale);
  k.computeSync(tensor);
  return tensor;
}

function ids(count: number, high: number): k.Tensor<'i32'> {
  const tensor = k.random.integers([count], { high, seed: seed++ });
  k.computeSync(tensor);
  return tensor;
}

const energy = (y: k.Tensor<'f32'>) => y.square().sum();

export function diffused(
  u: k.Tensor<'f32'>,
  steps: number,
  rateAt: (u: k.Scalar<'f32'>) => k.ScalarLike<'f32'>,
): k.Tensor<'f32'> {
  return k.repeat(steps, u, (now: k.Tensor<'f32'>) =>
    k.tabulate([u.shape[0], u.shape[1]], (i, j) => {
      const at = (y: k.Scalar<'i32'>, x: k.Scalar<'i32'>) => now.at(y, x, { border: 'edge' });
      const around = at(i.sub(1), j)
        .add(at(i.add(1), j))
        .add(at(i, j.sub(1)))
        .add(at(i, j.add(1)));
      const here = at(i, j);
      return here.add(around.sub(here.mul(4)).mul(rateAt(here)));
    }),
  );
}

/** Heat flows more slowly where it is far from 0, so each backward step needs the state of its forward step. */
export const varyingRate = (u: k.Scalar<'f32'>): k.Scalar<'f32'> => u.square().add(5).reciprocal();

const convolution = (name: string, x: number[], w: number[], layout: 'NCHW' | 'NHWC'): Workload => ({
  name,
  setUp: () => ({
    inputs: [drawn(x), drawn(w, 0.05)],
    loss: ([image, filter]) => energy(image.conv2d(filter, { stride: 2, padding: 'same', layout })),
  }),
});

const gather = (name: string, shape: number[], count: number): Workload => ({
  name,
  setUp() {
    const chosen = ids(count, shape[0]);
    return { inputs: [drawn(shape)], loss: ([table]) => energy(table.take(chosen)) };
  },
});

const stencil = (name: string, step: (u: k.Tensor<'f32'>) => k.Tensor<'f32'>): Workload => ({
  name,
  setUp: () => ({ inputs: [drawn([512, 512])], loss: ([u]) => energy(step(u)) }),
});

export const WORKLOADS: readonly Workload[] = [
  {
    name: 'dense layer, 512 × 1024 × 1024',
    setUp: () => ({
      inputs: [drawn([512, 1024]), drawn([1024, 1024], 0.03), drawn([1024])],
      loss: ([x, w, b]) => energy(x.matmul(w).add(b).maximum(0)),
    }),
  },
  convolution('convolution, NCHW, 3 × 3, stride 2, 8 × 32 × 64² to 64', [8, 32, 64, 64], [64, 32, 3, 3], 'NCHW'),
  convolution('convolution, NHWC, the same', [8, 64, 64, 32], [3, 3, 32, 64], 'NHWC'),
  {
    name: 'attention, 8 heads of 512 × 64',
    setUp: () => ({
      inputs: [drawn([8, 512, 64]), drawn([8, 512, 64]), drawn([8, 512, 64])],
      loss: ([q, keys, v]) =>
        energy(
          q
            .matmul(keys.transpose([0, 2, 1]))
            .mul(0.125)
            .softmax()
            .matmul(v),
        ),
    }),
  },
  gather('gather, 65,536 rows of 128 from 10,000', [10_000, 128], 65_536),
  gather('gather, 4M elements from 1M', [2 ** 20], 2 ** 22),
  stencil('stencil loop by at, 100 steps on 512²', (u) => diffused(u, 100, () => 0.2)),
  stencil('stencil loop by conv2d, the same', (u) => {
    const laplacian = k.tensor([0, 1, 0, 1, -4, 1, 0, 1, 0], { shape: [3, 3] });
    return k.repeat(100, u, (now) => now.add(now.conv2d(laplacian, { padding: 'same', border: 'edge' }).mul(0.2)));
  }),
  stencil('stencil loop, nonlinear, the same', (u) => diffused(u, 100, varyingRate)),
];
