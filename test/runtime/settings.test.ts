import * as k from 'kenaz';
import { expect, test } from 'vitest';
import { settings } from '../../src/runtime/settings.js';
import { inProcess, launch, only } from './support/processes.js';

test.each([
  [{ schedule: 'fast' }, /schedule cannot be 'fast'.*'auto', 'cpu' or 'gpu'/],
  [{ memory: 'shared', memoryLimit: -1 }, /memoryLimit cannot be -1/],
  [{ memoryLimit: Number.NaN }, /memoryLimit cannot be NaN/],
  [{ memory: 'shared', device: 'no such device' }, /no usable device matches 'no such device'.*reference/],
  [{ cacheDir: '' }, /cacheDir/],
  [{ shedule: 'gpu' }, /unknown option shedule.*schedule/],
  [null, /needs an object/],
])('configure refuses %o, and changes nothing', (changes, message) => {
  const before = settings();
  expect(() => k.configure(changes)).toThrow(message);
  expect(settings()).toBe(before);
});

test('the environment gives the first settings, and configure overrides them', async () => {
  const script = async (k, { outcomeOf }) => {
    const groupSize = () => k.explain(k.tensor(new Float32Array(1000)).add(1)).kernels[0].local[0];
    const large = async () => (await outcomeOf(() => k.allocate('u8', 2 ** 17))).code ?? 'fits';
    const before = [groupSize() > 1, await large()];
    k.configure({ schedule: 'auto', memoryLimit: Number.POSITIVE_INFINITY });
    return [before, [groupSize() > 1, await large()]];
  };
  expect(await inProcess(script, { KENAZ_SCHEDULE: 'gpu', KENAZ_MEMORY_LIMIT: '1e5', KENAZ_DEBUG: '0' })).toEqual([
    [true, 'OUT_OF_MEMORY'],
    [false, 'fits'],
  ]);
});

test('KENAZ_DEBUG prints each kernel', async () => {
  const script = (k) => k.tensor([1]).add(1).data();
  expect((await launch(script, { env: { ...only('oclgrind'), KENAZ_DEBUG: '1' } })).stderr).toContain('kernel void');
});

test.each([
  ['KENAZ_MEMORY_LIMIT', '2GB'],
  ['KENAZ_SCHEDULE', 'GPU'],
])('%s=%s is an error that names the variable', async (name, value) => {
  const found = await inProcess((k, { outcomeOf }) => outcomeOf(() => k.tensor([1])), { [name]: value });
  expect(found).toEqual({ code: 'VALUE', message: expect.stringContaining(`${name} cannot be '${value}'`) });
});
