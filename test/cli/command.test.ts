import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { faulty, folderWith, inProcess, node, only, POCL, posedGpu, ROOT } from '../runtime/support/processes.js';

const kenaz = (line, env = {}) => node([join(ROOT, 'dist/cli/main.js'), ...line.split(' ').filter(Boolean)], env);

async function json(line, env = {}) {
  const { status, stdout } = await kenaz(`${line} --json`, env);
  return { status, data: JSON.parse(stdout) };
}

test.each([
  ['', /devices.*doctor.*tune.*cache clear/s],
  ['cache --help', /cache clear/],
  ['tune -h', /Usage: kenaz tune.*--seconds N/s],
  ['--version', /^\d+\.\d+\.\d+\n$/],
])('`kenaz %s` helps', async (line, text) => {
  expect(await kenaz(line)).toMatchObject({ status: 0, stdout: expect.stringMatching(text), stderr: '' });
});

test.each([
  ['docter', /'docter' is not a command.*doctor/],
  ['devices --all', /--all/],
  ['cache clear now', /now/],
  ['tune --seconds soon', /--seconds cannot be 'soon'/],
  ['tune --schedule constructor', /--schedule cannot be/],
  ['tune --only groupSize', /--only cannot be 'groupSize'.*matmul/],
])('`kenaz %s` is a mistake', async (line, text) => {
  expect(await kenaz(line)).toMatchObject({ status: 2, stdout: '', stderr: expect.stringMatching(text) });
});

test('devices lists them, as a table or as JSON', async () => {
  expect((await kenaz('devices')).stdout).toMatch(new RegExp(`${POCL} +cpu +shared.*\\nwasm.*\\nreference`));
  expect(await json('devices')).toMatchObject({
    status: 0,
    data: [{ platform: POCL }, { name: 'wasm' }, { kind: 'reference' }],
  });
  const failure = { status: 1, data: { error: { code: 'VALUE' } } };
  expect(await json('devices', { KENAZ_MEMORY: 'lots' })).toMatchObject(failure);
});

describe('doctor', () => {
  const summary = ({ checks }) => checks.map(({ status, subject }) => `${status} ${subject}`);

  test('passes a sound machine, and notes a driver that does not load', async () => {
    const { status, stdout } = await kenaz('doctor', only('missing', 'pocl'));
    expect(status).toBe(0);
    expect(stdout).toMatch(/ok +addon.*ok +loader.*note +driver missing.*ok +driver pocl.*agrees with the reference/s);
  });

  const LOADED = ['ok addon', 'ok loader'];
  const POSED = [...LOADED, 'ok driver oclgrind.icd', 'fault device Posed GPU'];
  test.each([
    ['no addon', () => ({ KENAZ_ADDON: '/no/such.node' }), ['fault addon'], 'npm rebuild kenaz'],
    ['no loader', () => ({ KENAZ_OPENCL_LIBRARY: '/no/such.so' }), ['ok addon', 'fault loader'], 'pocl-opencl-icd'],
    ['no driver', () => only(), [...LOADED, 'fault platform'], 'pocl-opencl-icd'],
    ['a driver that cannot build', () => posedGpu({ POSER: 'build' }), POSED, 'Update or remove'],
    // The trial's groups are of 1, so only the comparison with the reference can find this.
    ['a driver that is wrong in real kernels', () => posedGpu({ SKIP_GROUPS_OF: '256' }), POSED, 'Update or remove'],
    [
      'a driver that kills the process',
      () => ({ ...posedGpu({ POSER: 'crash' }), ...only('oclgrind', 'pocl') }),
      ['fault driver oclgrind.icd', 'ok driver pocl.icd', 'fault loading the drivers'],
      'oclgrind.icd',
    ],
  ])('finds %s, and gives the remedy', async (_, env, checks, remedy) => {
    const { status, data } = await json('doctor', env());
    expect([status, data.ok, summary(data)]).toEqual([1, false, checks]);
    expect(data.checks.find((check) => check.status === 'fault').remedy).toContain(remedy);
  });
});

test("cache clear deletes Kenaz's files and no others", async () => {
  const tuning = `tuning/v1-${'0'.repeat(32)}.json`;
  const folder = folderWith({ 'programs/mine.bin': '', 'notes.txt': '', [tuning]: '{}' });
  const env = posedGpu({ KENAZ_CACHE_DIR: folder });
  const files = () =>
    fs
      .readdirSync(folder, { recursive: true })
      .filter((name) => name.includes('.'))
      .sort();
  await kenaz('devices', env);
  expect(await json('cache clear', env)).toMatchObject({ status: 0, data: { files: 1, folder } });
  expect(files()).toEqual(['notes.txt', 'programs/mine.bin', tuning]);
  expect(await json('cache clear --all', env)).toEqual({ status: 0, data: { files: 1, bytes: 2, folder } });
  expect(files()).toEqual(['notes.txt', 'programs/mine.bin']);
  expect((await kenaz('cache clear', { KENAZ_CACHE_DIR: join(folder, 'absent') })).status).toBe(0);
});

describe('tune', () => {
  test('rejects a candidate that is fast and wrong, and later processes use what it saves', async () => {
    const env = { KENAZ_CACHE_DIR: folderWith(), KENAZ_SCHEDULE: 'gpu' };
    const { status, stdout, stderr } = await kenaz('tune --only groupSize --seconds 999 --json', {
      ...env,
      ...faulty({ SKIP_GROUPS_OF: '64' }),
    });
    const [{ candidates, parameters, file }] = JSON.parse(stdout);
    expect(status).toBe(0);
    expect(stderr).toMatch(/\[#+-+\] +\d+% gpu: groupSize = 128/);
    expect(candidates).toContainEqual({ name: 'groupSize', value: 64, verdict: 'wrong' });
    expect(JSON.parse(fs.readFileSync(file, 'utf8'))).toMatchObject({ version: 1, platform: POCL, parameters });
    const groupSize = (k) => k.explain(k.tensor(new Float32Array(2 ** 16)).add(1)).kernels[0].local[0];
    expect(await inProcess(groupSize, env)).toBe(parameters.groupSize ?? 256);
  });

  test("keeps the other family's values and the earlier winners when time runs out, and prints their gain", async () => {
    const env = { KENAZ_CACHE_DIR: folderWith() };
    const [cpu, gpu] = (await json('tune --schedule both --seconds 1e-9', env)).data;
    expect([cpu.family, gpu.family, gpu.file]).toEqual(['cpu', 'gpu', cpu.file]);
    expect(new Set([...cpu.candidates, ...gpu.candidates].map(({ verdict }) => verdict))).toEqual(new Set(['untried']));
    const saved = {
      ...JSON.parse(fs.readFileSync(cpu.file, 'utf8')),
      parameters: { transposeBlock: 64, groupSize: 64 },
    };
    fs.writeFileSync(cpu.file, JSON.stringify(saved));
    const { stdout } = await kenaz('tune --seconds 1e-9', env);
    expect(stdout).toMatch(/Time ran out.*Saved transposeBlock = 64 in .*\ntranspose +[\d.]+ +[\d.]+ +[\d.]+×/s);
    expect(JSON.parse(fs.readFileSync(cpu.file, 'utf8'))).toEqual(saved);
  });

  test.each([
    ['no driver', () => only(), 'PoCL'],
    ['the reference', () => ({ KENAZ_DEVICE: 'reference' }), 'no schedules to tune'],
    ['a folder that cannot be written', () => ({ KENAZ_CACHE_DIR: join(folderWith({ file: '' }), 'file') }), 'ENOTDIR'],
  ])('fails at once with %s', async (_, env, fragment) => {
    expect(await kenaz('tune', env())).toMatchObject({ status: 1, stderr: expect.stringContaining(fragment) });
  });
});
