import * as k from '../../dist/index.js';
import { MANDELBROT, MARKET, SOFTENING, WORKLOADS, type WorkloadName } from '../workloads.js';
import { type Contender, timed } from './contender.js';

type Input = k.Tensor<'f32'>;

const PROGRAMS: Record<WorkloadName, (...inputs: Input[]) => k.Tensor<'f32' | 'i32'> | Input[]> = {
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
  colsum: (x) => x.sum(0),
  softmax: (x) => {
    const weights = x.sub(x.max(1, { keepDims: true })).exp();
    return weights.div(weights.sum(1, { keepDims: true }));
  },
  matmul: (a, b) => a.matmul(b),
  dense: (x, w, bias) => x.matmul(w).add(bias).maximum(0),
  matvec: (a, v) => a.matmul(v),
  transpose: (x) => x.transpose(),
  conv: (x, w) => x.conv2d(w, { padding: 'same' }),
  blur: (x, w) => x.conv2d(w),
  cumsum: (x) => x.cumsum(),
  histogram: (x) => x.mul(256).cast('i32').bincount(256),
  sort: (x) => x.sort(),
  fft2: (re, im) => {
    const spectrum = k.fft2({ re, im });
    return [spectrum.re, spectrum.im];
  },
  mandelbrot: () => {
    const { side, steps, left, top, width } = MANDELBROT;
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
};

export const contender: Contender = async (job, data) => {
  k.configure({ device: job.device });
  const inputs = data.map((values, nth): Input => k.tensor(values, { shape: WORKLOADS[job.workload].inputs[nth] }));
  const run = () => {
    const results = PROGRAMS[job.workload](...inputs);
    if (!Array.isArray(results)) return [results.viewSync()];
    k.computeSync(...results);
    return results.map((result) => result.viewSync());
  };
  const outcome = await timed(job, run);
  const { name, driver } = k.zeros([]).device;
  return { ...outcome, version: `${name}, ${driver}`, note: job.profile ? String(await k.profile(run)) : undefined };
};
