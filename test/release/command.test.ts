// The commands, flags and exit statuses of version 0.1.0. Oclgrind is the driver, since it starts quickly.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { folderWith, node, only, ROOT } from '../runtime/support/processes.js';

const kenaz = (line, env = {}) =>
  node([join(ROOT, manifest.bin.kenaz), ...line.split(' ')], { ...only('oclgrind'), ...env });

async function json(line, env = {}) {
  const { status, stdout } = await kenaz(`${line} --json`, env);
  return { status, data: JSON.parse(stdout) };
}

test.each([
  ['--version', manifest.version],
  ['-v', manifest.version],
  ['--help', 'cache clear'],
  ['tune -h', '--seconds'],
])('kenaz %s', async (line, text) => {
  expect(await kenaz(line)).toMatchObject({ status: 0, stdout: expect.stringContaining(text) });
});

test('kenaz devices', async () => {
  const { status, data } = await json('devices');
  expect(status).toBe(0);
  expect(data).toContainEqual(expect.objectContaining({ name: 'Oclgrind Simulator', platform: 'Oclgrind' }));
  expect(data.at(-1)).toMatchObject({ kind: 'reference' });
});

test('kenaz doctor, with KENAZ_ADDON and KENAZ_OPENCL_LIBRARY', async () => {
  for (const [variable, subject] of [
    ['KENAZ_ADDON', 'addon'],
    ['KENAZ_OPENCL_LIBRARY', 'loader'],
  ]) {
    const { status, data } = await json('doctor', { [variable]: join(folderWith(), 'absent') });
    expect([status, data.ok, typeof data.system]).toEqual([1, false, 'string']);
    const text = expect.any(String);
    expect(data.checks).toContainEqual(
      expect.objectContaining({ status: 'fault', subject, detail: text, remedy: text }),
    );
  }
});

test('kenaz cache clear, and --all', async () => {
  const files = [`programs/v1-${'0'.repeat(32)}.bin`, `tuning/v1-${'0'.repeat(32)}.json`];
  const folder = folderWith(Object.fromEntries(files.map((file) => [file, 'ab'])));
  for (const [line, left] of [
    ['cache clear', [files[1]]],
    ['cache clear --all', []],
  ]) {
    expect(await json(line, { KENAZ_CACHE_DIR: folder })).toMatchObject({
      status: 0,
      data: { files: 1, bytes: 2, folder },
    });
    expect(files.filter((file) => existsSync(join(folder, file)))).toEqual(left);
  }
});

test('kenaz tune takes --device, --schedule, --seconds and --only', async () => {
  const env = { KENAZ_DEVICE: 'reference' };
  const { status, data } = await json('tune --device oclgrind --schedule both --seconds 1e-9 --only transpose', env);
  const tuned = { device: 'Oclgrind Simulator', file: expect.stringMatching(/\.json$/), parameters: {}, gains: [] };
  expect({ status, data }).toMatchObject({
    status: 0,
    data: [
      { ...tuned, family: 'cpu' },
      { ...tuned, family: 'gpu' },
    ],
  });
  expect(data[0].candidates).toContainEqual({ name: 'transposeBlock', value: 64, verdict: 'untried' });
  expect(data[1].candidates.map(({ name }) => name)).not.toContain('groupSize');
});

test.each([
  ['cpu', 'elementwise stencil transpose matmul itemsPerUnit vectorsInFlight transposeBlock panelVectors panelDepth'],
  [
    'gpu',
    'elementwise reduce transpose matmul stencil groupSize groupsPerUnit transposeTile tilePadding registerTile tileDepth stencilResults filtersInLocal',
  ],
])('kenaz tune --schedule %s offers its names for --only', async (family, names) => {
  const { status, data } = await json(`tune --device oclgrind --schedule ${family} --only nothing`);
  expect([status, data.error.code]).toEqual([2, 'USAGE']);
  expect(data.error.message.split(/\W+/)).toEqual(expect.arrayContaining(names.split(' ')));
});
