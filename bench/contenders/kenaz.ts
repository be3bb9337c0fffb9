import * as k from '../../dist/index.js';
import { EPSILON, MANDELBROT, MARKET, type Operation, type Settled, SOFTENING, swapOf } from '../problem.js';
import { type Contender, timed } from './contender.js';

type Input = k.Tensor<'f32'>;
type Program = (...inputs: Input[]) => k.Tensor<'f32' | 'i32'> | Input[];

const swapped = (x: Input): Input => x.transpose(swapOf(x.shape));
const partsOf = ({ re, im }: k.Complex<'f32'>): Input[] => [re, im];
const gelu = (x: Input): Input => x.mul(0.5).mul(x.mul(Math.SQRT1_2).erf().add(1));

function attention(queries: Input, keys: Input, values: Input): Input {
  return queries.matmul(swapped(keys)).div(Math.sqrt(queries.shape[2])).softmax().matmul(values);
}

function layerNorm(x: Input, gain: Input, shift: Input): Input {
  const centred = x.sub(x.mean(1, { keepDims: true }));
  return centred
    .mul(centred.square().mean(1, { keepDims: true }).add(EPSILON).rsqrt())
    .mul(gain)
    .add(shift);
}

const programsFor = ({
  transposed,
  reducer,
  axis,
  stride,
  padding,
  groups,
  heads,
  frame,
  side,
}: Settled): Record<Operation, Program> => ({
  chain: (x, y) => x.mul(2.5).add(y).tanh().mul(0.5).add(1),
  blackscholes: (x, y, z) => {
    const { rate, volatility } = MARKET;
    const [price, strike, years] = [x.add(0.5), y.add(0.5), z.add(0.25)];
    const normal = (d: Input): Input => d.mul(Math.SQRT1_2).erf().add(1).mul(0.5);
    const deviation = years.sqrt().mul(volatility);
    const d1 = price
      .div(strike)
      .log()
      .add(years.mul(rate + volatility ** 2 / 2))
      .div(deviation);
    return price.mul(normal(d1)).sub(strike.mul(years.mul(-rate).exp()).mul(normal(d1.sub(deviation))));
  },
  sqdist: (x, y) => x.sub(y).square().sum(),
  reduce: (x) => ({ sum: () => x.sum(axis), mean: () => x.mean(axis), max: () => x.max(axis) })[reducer](),
  softmax: (x) => {
    const weights = x.sub(x.max(1, { keepDims: true })).exp();
    return weights.div(weights.sum(1, { keepDims: true }));
  },
  matmul: (a, b) => (transposed === 'left' ? swapped(a) : a).matmul(transposed === 'right' ? swapped(b) : b),
  dense: (x, w, bias) => x.matmul(w).add(bias).maximum(0),
  transpose: (x) => x.transpose(),
  conv: (x, w) => x.conv2d(w, { stride, padding, groups }),
  blur: (x, w) => x.conv2d(w),
  cumsum: (x) => x.cumsum(),
  histogram: (x) => x.mul(256).cast('i32').bincount(256),
  sort: (x) => x.sort(),
  fft: (re, im) => partsOf(k.fft({ re, im })),
  fft2: (re, im) => partsOf(k.fft2({ re, im })),
  mandelbrot: () => {
    const { steps, left, top, width } = MANDELBROT;
    return k.tabulate([side, side], (row, column) => {
      const cx = column
        .cast('f32')
        .mul(width / side)
        .add(left);
      const cy = row
        .cast('f32')
        .mul(width / side)
        .add(top);
      const [, , count] = k.loop(
        [k.f32(0), k.f32(0), k.i32(0)],
        ([x, y, n]) => x.square().add(y.square()).le(4).and(n.lt(steps)),
        ([x, y, n]) => [x.square().sub(y.square()).add(cx), x.mul(y).mul(2).add(cy), n.add(1)],
      );
      return count;
    });
  },
  nbody: (x, y, z, mass) => {
    const [dx, dy, dz] = [x, y, z].map((along): Input => along.sub(along.expandDims(1)));
    const inverse = dx.square().add(dy.square()).add(dz.square()).add(SOFTENING).rsqrt();
    return mass.mul(dx).mul(inverse.square().mul(inverse)).sum(1);
  },
  attention,
  block: (x, gain1, shift1, wq, wk, wv, wo, gain2, shift2, w1, bias1, w2, bias2) => {
    const normal = layerNorm(x, gain1, shift1);
    const byHead = (w: Input): Input => normal.matmul(w).reshape([x.shape[0], heads, -1]).transpose([1, 0, 2]);
    const mixed = attention(byHead(wq), byHead(wk), byHead(wv)).transpose([1, 0, 2]).reshape(x.shape);
    const y = x.add(mixed.matmul(wo));
    return y.add(
      gelu(layerNorm(y, gain2, shift2).matmul(w1).add(bias1))
        .matmul(w2)
        .add(bias2),
    );
  },
  cdist: (a, b) => a.expandDims(1).sub(b).square().sum(2).sqrt(),
  stft: (x) => {
    const { re, im } = k.fft({ re: x.windows([frame], { stride }) });
    return re
      .square()
      .add(im.square())
      .sqrt()
      .slice(null, [0, frame / 2 + 1]);
  },
});

export const contender: Contender = async (job, data) => {
  k.configure({ device: job.device });
  const program = programsFor(job.workload)[job.workload.operation];
  const inputs = data.map((values, nth): Input => k.tensor(values, { shape: job.workload.inputs[nth] }));
  const run = () => {
    const results = program(...inputs);
    if (!Array.isArray(results)) return [results.viewSync()];
    k.computeSync(...results);
    return results.map((result) => result.viewSync());
  };
  const outcome = await timed(job, run);
  const { name, driver } = k.zeros([]).device;
  return { ...outcome, version: `${name}, ${driver}`, note: job.profile ? String(await k.profile(run)) : undefined };
};
