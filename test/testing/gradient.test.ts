import * as k from 'kenaz';
import { checkGradient, tensorArbitrary } from 'kenaz/testing';
import { expect, test } from 'vitest';

k.configure({ device: 'reference' });

const vectors = (dtype, more = {}) => tensorArbitrary({ shape: [[1, 9]], dtype, ...more });
const options = { runs: 15, seed: 1 };
const sineWith = (slope) =>
  k.customVjp(
    (x) => x.sin(),
    (x, _, dy) => dy.mul(slope(x)),
  );

test.each(['f32', 'f64'])(
  'right derivatives pass in %s, with kinks, trees and arguments that are no floats',
  async (dtype) => {
    const fn = (x, ids) => ({
      picked: x.abs().take(ids, 0, { border: 'wrap' }),
      rest: [x.maximum(0).square().sum(), x.argmax()],
    });
    await checkGradient(fn, [vectors(dtype), vectors('i32')], options);
    await checkGradient(
      sineWith((x) => x.cos()),
      [vectors(dtype)],
      { ...options, device: 'wasm' },
    );
  },
);

test.each([
  ['f32', 1.03],
  ['f64', 1.0001],
])('in %s each mode fails for a slope that is %f times the right one', async (dtype, factor) => {
  const wrong = sineWith((x) => x.cos().mul(factor));
  await expect(checkGradient(wrong, [vectors(dtype)], options)).rejects.toThrow(
    /seed: 1.*\nForward mode gives result at \[0\].*\n.*\n {2}k\.tensor\(\[0\]/,
  );
  await expect(checkGradient(wrong, [vectors(dtype)], { ...options, mode: 'reverse' })).rejects.toThrow('Reverse mode');
  await checkGradient(wrong, [vectors(dtype)], { ...options, rtol: 0.1 });
});

test('a gradient that is lost, or NaN, fails', async () => {
  await expect(checkGradient((x) => x.stopGradient().sum(), [vectors('f64')], options)).rejects.toThrow('a slope of 0');
  await expect(
    checkGradient(
      sineWith((x) => x.mul(Number.NaN)),
      [vectors('f64')],
      options,
    ),
  ).rejects.toThrow('a slope of NaN');
});

test('a while loop can be checked in forward mode alone', async () => {
  const fn = (x) =>
    x.map((each) =>
      k.loop(
        each,
        (s) => s.lt(4),
        (s) => s.mul(s).add(1),
      ),
    );
  await expect(checkGradient(fn, [vectors('f64')], options)).rejects.toMatchObject({ code: 'TRACE' });
  await checkGradient(fn, [vectors('f64')], { ...options, mode: 'forward' });
});

test.each([
  [(x) => x.log(), vectors('f64', { min: -2, max: -1 }), options, 'nothing was compared'],
  [(x) => x.argmax(), vectors('f64'), options, 'No result is a tensor of floats'],
  [(x) => x.cast('f32'), vectors('i32'), options, 'No argument is a tensor of floats'],
  [(x) => x, vectors('f16'), options, 'f16'],
  [(x) => x, vectors('f64'), { mode: 'both' }, "'forward' or 'reverse'"],
  [(x) => x, 3, options, 'a list of arbitraries'],
])('a check that could not fail is refused: %#', async (fn, arbitrary, given, message) => {
  await expect(checkGradient(fn, [arbitrary], given)).rejects.toThrow(message);
});
