import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { expect, test } from 'vitest';
import { edges } from '../../examples/edges.js';
import { diffuse, RATE } from '../../examples/heat.js';
import { kmeans } from '../../examples/kmeans.js';
import { lowpass } from '../../examples/lowpass.js';
import { escapeTimes } from '../../examples/mandelbrot.js';
import { closedForm, simulated } from '../../examples/option-pricing.js';
import { rotate } from '../../examples/rotate.js';
import { scene } from '../../examples/support/pictures.js';

k.configure({ device: 'opencl' });

const table = (rows, columns, at) =>
  Array.from({ length: rows }, (_, y) => Array.from({ length: columns }, (_, x) => at(y, x)));
const greyPicture = (rows, columns, at) => k.tensor(table(rows, columns, (y, x) => new Array(3).fill(at(y, x))));

test('edges peak at a step, and a blank picture has none', () => {
  // The step's slope is the bell [1, 4, 6, 4, 1] summed in pairs.
  const profile = [0, 0, 0, 0.1, 0.5, 1, 1, 0.5, 0.1, 0, 0, 0];
  assertClose(
    edges(greyPicture(12, 12, (_, x) => Number(x >= 6))),
    table(12, 12, (_, x) => profile[x]),
    { atol: 1e-5 },
  );
  assertClose(
    edges(greyPicture(12, 12, (y) => Number(y >= 6))),
    table(12, 12, (y) => profile[y]),
    { atol: 1e-5 },
  );
  expect(
    edges(greyPicture(12, 12, () => 0.7))
      .max()
      .item(),
  ).toBeLessThan(1 / 255);
});

test('a quarter turn is a transpose and a flip', () => {
  const picture = scene(24, 24);
  k.computeSync(picture);
  assertClose(rotate(picture, 90), picture.transpose([1, 0, 2]).flip(0), { atol: 1e-5 });
});

test('the low-pass filter scales each wave by its gain', () => {
  const gain = (frequency) => Math.exp(-(frequency ** 2) / (2 * 0.1 ** 2));
  const waves = (slow, fast) =>
    table(16, 20, (y, x) => slow * Math.cos((2 * Math.PI * y) / 16) + fast * Math.sin((2 * Math.PI * x) / 4));
  assertClose(lowpass(k.tensor(waves(1, 1)), 0.1), waves(gain(1 / 16), gain(1 / 4)), { atol: 1e-5 });
});

test('k-means finds the means of two clusters', async () => {
  const centre = (y) => (y < 5 ? 0.2 : 0.8);
  const noisy = greyPicture(10, 10, (y, x) => centre(y) + (x - 4.5) / 100);
  assertClose(await kmeans(noisy, 2, 5), greyPicture(10, 10, centre), { atol: 1e-5 });
});

test('escape times match a plain loop', () => {
  // On this grid every c is exact in f32, and each operation is rounded as the kernel rounds it.
  const f = Math.fround;
  const expected = table(41, 41, (row, column) => {
    const [a, b] = [-2 + column / 16, 1.25 - row / 16];
    let [x, y, n] = [a, b, 0];
    for (; f(f(x * x) + f(y * y)) <= 4 && n < 50; n++) [x, y] = [f(f(f(x * x) - f(y * y)) + a), f(f(2 * x * y) + b)];
    return n;
  });
  expect(escapeTimes(41, 50).toArray()).toEqual(expected);
});

test("heat is kept, and a cosine fades at the scheme's rate", () => {
  const plate = (amplitude) => table(8, 16, (_, x) => 1 + amplitude * Math.cos((Math.PI * (x + 0.5)) / 16));
  const fading = 1 - 2 * RATE * (1 - Math.cos(Math.PI / 16));
  assertClose(diffuse(k.tensor(plate(1)), 50), plate(fading ** 50), { atol: 1e-5 });
});

test('simulated prices agree with the formula', () => {
  const market = { spot: 100, rate: 0.05, volatility: 0.2, years: 1 };
  const strikes = k.tensor([90, 100, 110]);
  const exact = closedForm(strikes, market);
  assertClose(exact, [16.6994, 10.4506, 6.0401], { atol: 1e-4 });
  const { price, error } = simulated(strikes, market, 100_000);
  expect(error.max().item()).toBeLessThan(0.06);
  expect(price.sub(exact).div(error).abs().max().item()).toBeLessThan(4);
});
