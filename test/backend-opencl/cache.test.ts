import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { folderWith, inProcess, posedGpu } from '../runtime/support/processes.js';

/** Root may write to any folder, but nobody can make one under a file. */
const unwritable = () => join(folderWith({ file: '' }), 'file', 'cache');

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

test.each([
  ["in Kenaz's", folderWith],
  ['in a temporary one', unwritable],
])('PoCL, which has no device when it cannot write to its own cache folder, is housed %s', async (_, folder) => {
  const temporary = folderWith();
  const env = { POCL_CACHE_DIR: undefined, XDG_CACHE_HOME: unwritable(), KENAZ_CACHE_DIR: folder(), TMPDIR: temporary };
  expect(await inProcess((k) => k.devices()[0].kind, env)).toBe('cpu');
  expect(fs.readdirSync(temporary)).toEqual([]);
});
