// What derivatives cost in kernels and in memory, and that the ways of saving those give the same numbers.
import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { expect, onTestFinished, test } from 'vitest';
import { i32 } from '../ops/helpers.js';

k.configure({ device: 'wasm' });

const MIB = 2 ** 20;
const drawn = (shape, dtype = 'f32') => k.tensor(k.random.uniform(shape, { seed: 1, dtype }).dataSync(), { shape });
const swing = (s, i) => s.add(s.add(i.cast(s.dtype)).sin().mul(0.01));

/** Each element goes its own way, so forward mode gives the whole gradient in one pass, and needs no tape. */
function expectGradientOfLoop(fn, x) {
  assertClose(k.grad((v) => fn(v).sum())(x), k.jvp(fn, x, k.ones(x.shape, { dtype: x.dtype }))[1], { rtol: 1e-9 });
}

function planOf(gradient) {
  const { peakBytes, show } = k.explain(gradient.to('opencl'));
  return { peakBytes, graph: show('graph') };
}

const onDriver = (shape) => k.tensor(new Float32Array(shape.reduce((a, b) => a * b)), { shape, device: 'opencl' });

test('checkpoints give the gradient that a whole tape would', () => {
  const x = drawn([2 ** 16], 'f64');
  const shrink = (v) => k.repeat(531, v, (s, i) => s.sub(s.square().mul(i.cast('f64').mul(1e-5))));
  expect(k.explain(k.grad((v) => shrink(v).sum())(x)).peakBytes).toBeLessThan(32 * MIB);
  expectGradientOfLoop(shrink, x);
});

test('a loop takes checkpoints sooner under a memoryLimit', () => {
  const peak = () => planOf(k.grad((v) => k.repeat(200, v, swing).sum())(onDriver([512, 512]))).peakBytes;
  expect(peak()).toBeGreaterThan(200 * MIB);
  k.configure({ memoryLimit: 512 * MIB });
  onTestFinished(() => k.configure({ memoryLimit: Number.POSITIVE_INFINITY }));
  expect(peak()).toBeLessThan(40 * MIB);
});

test.each([-1, 0, 1, 32, 33, 1024, 1025, 2500])('a count of %i that is data', (count) => {
  expectGradientOfLoop((v) => k.repeat(i32(count), v, swing), drawn([256], 'f64'));
});

test('a count for each element, and for each row', () => {
  const [x, counts] = [drawn([5], 'f64'), i32([0, 3, -2, 40, 1])];
  expectGradientOfLoop((v) => k.map([v, counts], (each, count) => k.repeat(count, each, swing)), x);
  expectGradientOfLoop((v) => k.vmap((row, count) => k.repeat(count, row, swing))(v, counts), x);
});

test('second derivatives go through checkpoints', () => {
  expectGradientOfLoop(
    k.grad((v) => k.repeat(i32(70), v, swing).sum()),
    drawn([256], 'f64'),
  );
});

test('1,000 steps on a state of 4 MiB fit in 512 MiB, and a linear loop keeps no tape', () => {
  const peakFor = (countOf, step) =>
    planOf(k.grad((v) => k.repeat(countOf(), v, step).square().sum())(onDriver([1024, 1024]))).peakBytes;
  expect(peakFor(() => 1000, swing)).toBeLessThan(300 * MIB);
  expect(peakFor(() => i32(1000), swing)).toBeLessThan(300 * MIB);
  expect(peakFor(() => i32(1000).minimum(10), swing)).toBeLessThan(64 * MIB);
  expect(
    peakFor(
      () => 1000,
      (s) => s.add(s.flip(0)).mul(0.5),
    ),
  ).toBeLessThan(24 * MIB);
});

test('a loop that updates one row keeps rows, and not its whole state', () => {
  const fill = (table) => k.repeat(1023, table, (t, i) => t.with([i.add(1)], t.slice(i).sin())).sum();
  expect(planOf(k.grad(fill)(onDriver([1024, 1024]))).peakBytes).toBeLessThan(24 * MIB);
});

test("a convolution's gradients store no windows, and scatter nothing", () => {
  const inputs = [onDriver([4, 16, 64, 64]), onDriver([16, 16, 5, 5])];
  const gradients = k.grad(([x, w]) => x.conv2d(w, { stride: 2, padding: 'same' }).square().sum())(inputs);
  const { peakBytes, show } = k.explain(...gradients);
  expect(peakBytes).toBeLessThan(5 * MIB);
  expect(show('graph')).not.toMatch(/histogram|scatter/);
});

test('the gradient of an FFT scatters nothing, and that of an elementwise chain is one kernel', () => {
  expect(planOf(k.grad((v) => k.fft({ re: v }).re.square().sum())(onDriver([4096]))).graph).not.toMatch(
    /histogram|scatter/,
  );
  expect(k.explain(k.grad((v) => v.sin().mul(v).exp().sum())(onDriver([4096]))).kernels).toHaveLength(1);
});

test('such a loop passes over its state at no step, although its reads are checked', () => {
  const fill = (cells) => k.repeat(9999, cells, (t, i) => t.with([i.add(1)], t.slice(i).sin())).sum();
  const nests = k.explain(k.grad(fill)(onDriver([10_000]))).show('nests');
  expect(nests).toMatch(/^loop/m);
  expect(nests).not.toMatch(/^ +(map for \w+|.*fold\(.*) < 10000/m);
});

const diffuse = (border) => (u) =>
  k.repeat(5, u, (now) =>
    k.tabulate(u.shape, (i, j) => {
      const at = (y, x) => now.at(i.add(y), j.add(x), { border });
      const around = at(-1, 0).add(at(1, 0)).add(at(0, -1)).add(at(0, 1).mul(2));
      return at(0, 0).add(around.div(at(0, 0).square().add(5)));
    }),
  );

test("a stencil's tape and its rim take no kernel of their own, and the tape is never cleared", () => {
  const nests = k.explain(k.grad((v) => diffuse('edge')(v).square().sum())(onDriver([128, 128]))).show('nests');
  const [, forwards, backwards] = nests.split(/^loop .*/m);
  expect(forwards.match(/^ {2}(map|scatter) /gm)).toEqual(['  map ']);
  expect(backwards).not.toContain('scatter');
  expect(nests).not.toContain(`< ${5 * 128 * 128}`);
});

test.each(['edge', 'wrap', 'reflect'])('the rim of a large stencil gets its gradient: %s', (border) => {
  const values = drawn([70, 96], 'f64');
  const on = (device) => k.grad((v) => diffuse(border)(v).square().sum())(values.to(device));
  for (const device of ['wasm', 'opencl']) assertClose(on(device), on('reference'), { rtol: 1e-12 });
});
