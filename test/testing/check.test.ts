import fc from 'fast-check';
import * as k from 'kenaz';
import { checkAgainstReference, tensorArbitrary } from 'kenaz/testing';
import { expect, test } from 'vitest';

k.configure({ device: 'opencl' });

const vectors = tensorArbitrary({ shape: [[2, 12]], dtype: 'i32', min: 0, max: 9 });
const messageOf = (check) =>
  check.then(
    () => 'passed',
    (error) => `${error.code} ${error.message}`,
  );

/** Stands in for a fault of the compiler: on the device, 7 becomes 8. */
const faulty = (x) => k.where(x.eq(7), x.device.kind === 'reference' ? 7 : 8, x);

test('each run is on the reference and on the device, with all that the function makes', async () => {
  const places = [];
  const fn = (x, { scale }) => {
    places.push(`${x.device.kind === 'reference'} ${k.ones([]).device === x.device}`);
    return { scaled: x.mul(scale) };
  };
  await checkAgainstReference(fn, [vectors, fc.record({ scale: fc.nat(9) })], { runs: 3 });
  expect(places).toEqual(Array(3).fill(['true true', 'false true']).flat());
});

test('a failure shows the shrunk input, the index, both values and the seed', async () => {
  const message = await messageOf(checkAgainstReference(faulty, [vectors], { seed: 42 }));
  const index = Number(/the element at \[(\d)\] is 8, but 7 was expected/.exec(message)?.[1]);
  expect(message).toContain(`k.tensor([${[0, 0].with(index, 7).join(', ')}], { shape: [2], dtype: 'i32' })`);
  expect(message).toContain('{ seed: 42 }');
  expect(index).toBeLessThan(2);
});

test('the seed of a failure gives the same failure', async () => {
  const first = await messageOf(checkAgainstReference(faulty, [vectors]));
  const seed = Number(/seed: (-?\d+)/.exec(first)?.[1]);
  expect(await messageOf(checkAgainstReference(faulty, [vectors], { seed }))).toBe(first);
});

test('a tolerance is applied', async () => {
  expect(await messageOf(checkAgainstReference(faulty, [vectors], { atol: 1, runs: 20 }))).toBe('passed');
});

test('an error of the function keeps its code, and the default device is put back', async () => {
  const message = await messageOf(checkAgainstReference((x) => x.take([2]), [vectors]));
  expect(message).toMatch(/^BOUNDS .*index 2 is out of range.*k\.tensor\(\[0, 0\]/s);
  expect(k.ones([]).device.kind).not.toBe('reference');
});

test.each([
  ['the reference as the device', (x) => x, { device: 'reference' }, /^DEVICE .*the reference itself/],
  ['a result on another device', (x) => x.to('reference'), {}, /^DEVICE .*Do not name a device/s],
  ['an async function', async (x) => x, {}, /^VALUE .*is async/s],
  ['a function that gives nothing', () => {}, {}, /^(VALUE|DTYPE) /],
  ['no runs', (x) => x, { runs: 0 }, /^VALUE .*runs/],
])('%s could not fail, and is refused', async (_, fn, options, pattern) => {
  expect(await messageOf(checkAgainstReference(fn, [vectors], options))).toMatch(pattern);
});

test('arbitraries must be a list', async () => {
  expect(await messageOf(checkAgainstReference((x) => x, vectors))).toContain('a list of arbitraries');
});
