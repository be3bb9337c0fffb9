// Small work takes a short way, and its tiny results stay in V8's heap. Neither may show.
import * as k from 'kenaz';
import { expect, test } from 'vitest';

function computed(tensor) {
  k.computeSync(tensor);
  return tensor;
}

const tiny = (dtype = 'f32') => computed(k.arange(6).add(1).cast(dtype).reshape([2, 3]));

test.each(['u8', 'i16', 'f16', 'f32', 'f64'])(
  'a tiny result of %s serves as an input, whole or in part',
  async (dtype) => {
    const x = tiny(dtype);
    expect([...x.slice(1).dataSync()]).toEqual([4, 5, 6]);
    expect([...(await x.slice(1).add(x.slice(0)).data())]).toEqual([5, 7, 9]);
    expect(x.to('opencl').max().item()).toBe(6);
    expect(
      k
        .ones([2 ** 17, 1, 1], { dtype })
        .mul(x)
        .max([0])
        .toArray(),
    ).toEqual(x.toArray());
  },
);

test('a result is computed once, and no array that was read from it is its memory', () => {
  const y = tiny().mul(2);
  y.dataSync().fill(0);
  const { kernelsLaunched } = k.stats();
  expect([...y.dataSync()]).toEqual([2, 4, 6, 8, 10, 12]);
  expect(k.stats().kernelsLaunched).toBe(kernelsLaunched);
});

test('the bits of a NaN survive', () => {
  const bits = k.tensor(Uint32Array.of(0x7fa00001, 0xffc12345));
  const floats = computed(bits.bitcast('f32'));
  expect(floats.flip(0).bitcast('u32').toArray()).toEqual([0xffc12345, 0x7fa00001]);
});

test('the view of a tiny result ends with dispose, and transferring one loses nothing', () => {
  const [x, y] = [tiny(), tiny()];
  const view = x.viewSync();
  expect([...view]).toEqual([1, 2, 3, 4, 5, 6]);
  const later = x.add(1);
  x.dispose();
  expect(view).toHaveLength(0);
  expect(later.sum().item()).toBe(27);
  const { buffer } = y.viewSync();
  structuredClone(buffer, { transfer: [buffer] });
  expect([...y.dataSync()]).toEqual([1, 2, 3, 4, 5, 6]);
  expect(y.add(1).sum().item()).toBe(27);
});

test('a run of the elements of a stored tensor is read with no kernel', () => {
  const x = computed(k.arange(1000));
  const { kernelsLaunched } = k.stats();
  expect(x.slice([7, 607]).dataSync()).toEqual(Int32Array.from({ length: 600 }, (_, at) => at + 7));
  expect(x.slice(3).item()).toBe(3);
  expect(k.stats().kernelsLaunched).toBe(kernelsLaunched);
});

test('a failed check is reported as it is for large work, and loses nothing', async () => {
  const x = tiny();
  const missed = x.take(k.tensor([0, 2], { dtype: 'i32' }));
  expect(() => missed.dataSync()).toThrow(expect.objectContaining({ code: 'BOUNDS' }));
  await expect(missed.data()).rejects.toThrow('take');
  expect(x.sum().item()).toBe(21);
});

test('temporaries that outgrow the desk get memory of their own', () => {
  const sums = k.arange(3000, { dtype: 'f64' }).cumsum();
  const parts = [1, 2, 3, 4].map((by) => sums.add(by).flip(0).cumsum().slice(0));
  expect(k.stack(parts).toArray()).toEqual([1, 2, 3, 4].map((by) => 4_498_500 + by));
});
