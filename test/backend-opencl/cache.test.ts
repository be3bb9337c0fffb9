import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { faulty, folderWith, inProcess, node, posedGpu, ROOT } from '../runtime/support/processes.js';

/** Root may write to any folder, but nobody can make one under a file. */
const unwritable = () => join(folderWith({ file: '' }), 'file', 'cache');

describe('plans on disk', () => {
  const program = `const k = await import(${JSON.stringify(join(ROOT, 'dist/bundle/index.js'))});
    k.configure({ device: 'opencl' });
    const x = k.arange(Number(process.env.LENGTH));
    const total = k.repeat(3, x, (state) => state.cumsum().take(x.flip())).sum().item();
    const fault = await x.take(x.add(1)).data().catch(({ message }) => message);
    console.log(JSON.stringify({ total, fault }));`;
  const runIn = async (folder, LENGTH) => {
    const env = { KENAZ_CACHE_DIR: folder, LENGTH };
    return JSON.parse((await node(['--input-type=module', '-e', program], env)).stdout);
  };
  const filesIn = (folder) => fs.readdirSync(join(folder, 'plans')).map((name) => join(folder, 'plans', name));
  const inodesIn = (folder) => filesIn(folder).map((file) => fs.statSync(file).ino);

  test('serve a second process, errors and all, but not for other shapes or once damaged', async () => {
    const folder = folderWith();
    const first = await runIn(folder, 3);
    const saved = inodesIn(folder);
    expect(first).toEqual({ total: 23, fault: expect.stringContaining('index 3') });
    expect([await runIn(folder, 3), inodesIn(folder)]).toEqual([first, saved]);
    for (const file of filesIn(folder)) fs.writeFileSync(file, fs.readFileSync(file).fill(7, 99, 200));
    expect(await runIn(folder, 3)).toEqual(first);
    expect(inodesIn(folder)).not.toEqual(saved);
    expect(await runIn(folder, 2)).toEqual({ total: 3, fault: expect.stringContaining('index 2') });
    expect(filesIn(folder)).toHaveLength(2 * saved.length);
  });
});

describe('programs on disk', () => {
  const script = async (k, { takeCalls }) => ({
    result: await k.tensor([1, 2]).mul(3).data(),
    compiled: k.stats().programsCompiled,
    sources: takeCalls().source.length,
  });
  const runIn = (folder) => inProcess(script, posedGpu({ KENAZ_CACHE_DIR: folder }));
  const filesIn = (folder) => fs.readdirSync(join(folder, 'programs')).map((name) => join(folder, 'programs', name));
  // The driver also sees the source of the device's trial.
  const COLD = { result: [3, 6], compiled: 1, sources: 2 };
  const WARM = { result: [3, 6], compiled: 0, sources: 0 };

  test('spare a second process from compiling, and are made anew when damaged', async () => {
    const folder = folderWith();
    expect([await runIn(folder), await runIn(folder)]).toEqual([COLD, WARM]);
    for (const damage of [
      (bytes) => bytes.subarray(0, bytes.length >> 1),
      (bytes) => bytes.fill(0, 99, 200),
      () => '',
    ]) {
      for (const file of filesIn(folder)) fs.writeFileSync(file, damage(fs.readFileSync(file)));
      expect(await runIn(folder)).toEqual(COLD);
    }
    expect(await runIn(folder)).toEqual(WARM);
  });

  test('can be written by several processes at once', async () => {
    const folder = folderWith();
    const runs = await Promise.all([1, 2, 3, 4].map(() => runIn(folder)));
    expect(runs.map(({ result }) => result)).toEqual(new Array(4).fill([3, 6]));
    expect([await runIn(folder), filesIn(folder).length]).toEqual([WARM, 2]);
  });

  test('are done without where the folder cannot be written', async () => {
    expect(await runIn(unwritable())).toEqual(COLD);
  });

  test("are bounded, at the cost of the oldest and never of the user's own files", async () => {
    const old = `v1-${'0'.repeat(32)}.bin`;
    const folder = folderWith({ [`programs/${old}`]: '', 'programs/mine.bin': '' });
    for (const file of filesIn(folder)) {
      fs.truncateSync(file, 2 ** 29);
      fs.utimesSync(file, 0, 0);
    }
    expect([await runIn(folder), await runIn(folder)]).toEqual([COLD, WARM]);
    expect([old, 'mine.bin'].map((name) => fs.existsSync(join(folder, 'programs', name)))).toEqual([false, true]);
  });
});

describe("a plan's new kernels", () => {
  /** Computes the results that `data` names in one plan, where each has a kernel of its own. */
  const script = (k, { data, outcomeOf, takeCalls }) => {
    k.devices();
    Object.assign(process.env, data.faults);
    const all = {
      a: () => k.tensor([1, 2]).mul(3),
      b: () => k.tensor([1, 2, 3]).neg(),
      c: () => k.tensor([1, 2, 3, 4]).square(),
      d: () => k.tensor([[4], [9], [16], [25], [36]]).sqrt(),
    };
    return outcomeOf(async () => {
      takeCalls();
      const results = [...data.names].map((name) => all[name]());
      await k.compute(...results);
      const [last, sources] = [results.map((each) => each.dataSync().at(-1)), takeCalls().source.length];
      return { last, compiled: k.stats().programsCompiled, sources };
    });
  };
  const run = (names, env, faults = {}) => inProcess(script, env, { names, faults });

  test('are one program, any part of which a later process can use', async () => {
    const env = posedGpu({ KENAZ_CACHE_DIR: folderWith() });
    expect(await run('abc', env)).toEqual({ last: [6, -3, 16], compiled: 3, sources: 1 });
    expect(await run('cb', env)).toEqual({ last: [16, -3], compiled: 0, sources: 0 });
    expect(await run('dc', env)).toEqual({ last: [6, 16], compiled: 1, sources: 1 });
  });

  test('are right whichever of their files is lost, or holds another', async () => {
    const env = posedGpu({ KENAZ_CACHE_DIR: folderWith() });
    await run('abc', env);
    const folder = join(env.KENAZ_CACHE_DIR, 'programs');
    const files = fs.readdirSync(folder).map((name) => join(folder, name));
    const contents = files.map((file) => fs.readFileSync(file));
    for (const shift of [1, 2, 3]) {
      for (const [at, file] of files.entries()) fs.writeFileSync(file, contents[(at + shift) % files.length]);
      fs.rmSync(files[shift]);
      expect((await run('abc', env)).last).toEqual([6, -3, 16]);
    }
    expect(await run('abc', env)).toEqual({ last: [6, -3, 16], compiled: 0, sources: 0 });
  });

  test('are built one by one if their program fails, and then give the error', async () => {
    const failing = (times) => run('abc', posedGpu(), { FAIL_clBuildProgram: `-11 ${times}`, BUILD_LOG: 'the log' });
    expect(await failing(1)).toEqual({ last: [6, -3, 16], compiled: 3, sources: 4 });
    expect(await failing(2)).toEqual({ code: 'BUILD', message: expect.stringContaining('the log') });
  });

  test('are compiled once by PoCL, whatever plans later processes have them in', async () => {
    const env = faulty({ KENAZ_CACHE_DIR: folderWith(), POCL_CACHE_DIR: folderWith(), KENAZ_DEVICE: 'opencl' });
    const libraries = () =>
      fs.readdirSync(env.POCL_CACHE_DIR, { recursive: true }).filter((name) => /\.so$/.test(name));
    expect(await run('abc', env)).toEqual({ last: [6, -3, 16], compiled: 3, sources: 1 });
    const first = libraries();
    expect(await run('cb', env)).toEqual({ last: [16, -3], compiled: 2, sources: 1 });
    expect([first.length, libraries()]).toEqual([4, first]);
  });
});

test('compileMs grows with a new graph, and not with a known one', async () => {
  const script = (k) =>
    [1, 2].map((number) => {
      const before = k.stats().compileMs;
      k.tensor([1, 2]).add(number).dataSync();
      return Math.sign(k.stats().compileMs - before);
    });
  expect(await inProcess(script, { KENAZ_DEVICE: 'opencl' })).toEqual([1, 0]);
});

test.each([
  ["in Kenaz's", folderWith],
  ['in a temporary one', unwritable],
])('PoCL, which has no device when it cannot write to its own cache folder, is housed %s', async (_, folder) => {
  const temporary = folderWith();
  const env = { POCL_CACHE_DIR: undefined, XDG_CACHE_HOME: unwritable(), KENAZ_CACHE_DIR: folder(), TMPDIR: temporary };
  expect(await inProcess((k) => k.devices()[0].kind, env)).toBe('cpu');
  expect(fs.readdirSync(temporary)).toEqual([]);
});
