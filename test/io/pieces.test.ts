// openNpy and createNpy.
import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { unzipSync } from 'fflate';
import * as k from 'kenaz';
import { createNpy, loadNpy, openNpy, saveNpy } from 'kenaz/io';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { ROOT } from '../runtime/support/processes.js';
import { bytesOf, contentsOf, expectRefusal, fixture, headerOf, npy, scratch } from './support.js';

k.configure({ device: 'reference' });

const cube = () => k.arange(24, { dtype: 'i16' }).reshape([2, 3, 4]);

function fileWith(bytes) {
  const path = join(scratch(), 'a.npy');
  fs.writeFileSync(path, bytes);
  // Far enough back that any write shows, however coarse the clock.
  fs.utimesSync(path, 1, 1);
  return path;
}

async function opened(path) {
  const file = await openNpy(path);
  onTestFinished(() => file.close());
  return file;
}

/** A file of the numbers from 0, as `i32`. */
function counting(shape, order = 'False') {
  const data = new Int32Array(shape.reduce((a, b) => a * b)).map((_, at) => at);
  return fileWith(npy(headerOf('<i4', `(${shape},)`).replace('False', order), new Uint8Array(data.buffer)));
}

async function listOf(chunks) {
  const all = [];
  for await (const chunk of chunks) all.push(chunk.toArray());
  return all;
}

describe('openNpy', () => {
  test("reads the rows of each of NumPy's dtypes, in either byte order and in Fortran order", async () => {
    for (const [name, bytes] of Object.entries(unzipSync(bytesOf('dtypes.npz')))) {
      const [file, whole] = [await opened(fileWith(bytes)), await loadNpy(bytes)];
      expect([file.dtype, file.shape], name).toEqual([whole.dtype, whole.shape]);
      expect(contentsOf(await file.read()), name).toEqual(contentsOf(whole));
      expect(contentsOf(await file.read([1, 2])), name).toEqual(contentsOf(whole.slice([1, 2])));
    }
  });

  test.each(['False', 'True'])('a range is a slice, with fortran_order %s', async (order) => {
    const path = counting([7, 2, 3], order);
    const [file, whole] = [await opened(path), await loadNpy(path)];
    for (const range of [[0, 7], [2, 5], [-2], [null, -3], [5, 99], [4, 2], [7, 7]]) {
      expect(contentsOf(await file.read(range)), `${range}`).toEqual(contentsOf(whole.slice(range)));
    }
    const expected = [
      [1, 3],
      [3, 5],
      [5, 6],
    ].map((range) => whole.slice(range).toArray());
    expect(await listOf(file.chunks({ rows: 2, range: [1, -1] }))).toEqual(expected);
  });

  test('a large file comes in chunks of 32 MiB, with no copy', async () => {
    const file = await opened(counting([2 ** 21 + 3, 4]));
    const [found, copied] = [[], k.stats().bytesCopied];
    for await (const chunk of file.chunks()) {
      const view = chunk.viewSync();
      found.push([chunk.shape, view[0], view.every((value, at) => value === view[0] + at)]);
    }
    expect(found).toEqual([
      [[2 ** 21, 4], 0, true],
      [[3, 4], 2 ** 23, true],
    ]);
    expect(k.stats().bytesCopied).toBe(copied);
  });

  test('reads arrays with no rows, no columns or no axes', async () => {
    const empty = (shape) => opened(fileWith(npy(headerOf('<f4', shape))));
    expect(await listOf((await empty('(0, 3)')).chunks())).toEqual([]);
    expect(await listOf((await empty('(2, 0)')).chunks())).toEqual([[[], []]]);
    const scalar = await opened(fileWith(npy(headerOf('|u1', '()'), [9])));
    expect(contentsOf(await scalar.read())).toEqual(['u8', [], [9]]);
    await expectRefusal(scalar.read([0, 1]), 'SHAPE', 'rank 0');
  });

  test('reads one chunk ahead, which a break gives back', async () => {
    const file = await opened(counting([4, 1000]));
    const handle = await fs.promises.open(fixture('version1.npy'));
    const reads = vi.spyOn(Object.getPrototypeOf(handle), 'read');
    onTestFinished(() => reads.mockRestore());
    await handle.close();
    const before = k.stats().liveBytes;
    for await (const chunk of file.chunks({ rows: 1 })) {
      expect(reads).toHaveBeenCalledTimes(2);
      chunk.dispose();
      break;
    }
    expect(k.stats().liveBytes).toBeLessThanOrEqual(before);
  });

  test('close waits for a read, and refuses later ones', async () => {
    const file = await openNpy(counting([3, 2], 'True'));
    const [rows] = await Promise.all([file.read([1, 2]), file.close(), file.close()]);
    expect(rows.toArray()).toEqual([[1, 4]]);
    await expectRefusal(file.read(), 'VALUE', 'closed');
    await expectRefusal(listOf(file.chunks()), 'VALUE', 'closed');
  });

  test.each([
    ['shrank', (path) => fs.truncateSync(path, fs.statSync(path).size - 4)],
    ['changed', (path) => fs.writeFileSync(path, fs.readFileSync(path).fill(7, 100), { flag: 'r+' })],
  ])('a file that %s is an error', async (fragment, change) => {
    const path = counting([100]);
    const file = await opened(path);
    const chunks = file.chunks({ rows: 10 });
    await chunks.next();
    change(path);
    await expectRefusal(listOf(chunks), 'FORMAT', path, 'while it was read');
    await expectRefusal(file.read(), 'FORMAT', fragment);
  });

  describe('chunks that are large enough for the addon to copy', () => {
    const LENGTH = 5_000_011;
    const large = () => counting([LENGTH]);

    // GNU dd asks the system to forget a part of the file.
    test.each([
      ['all', undefined],
      ['none', ['count=0']],
      ['all but the middle', ['bs=1M', 'skip=2', 'count=3']],
    ])('are right when the system has cached %s of the file', async (_, forgotten) => {
      const path = large();
      const file = await opened(path);
      const handle = fs.openSync(path);
      fs.fsyncSync(handle);
      fs.closeSync(handle);
      if (forgotten) spawnSync('dd', [`if=${path}`, 'iflag=nocache', ...forgotten], { stdio: 'ignore' });
      let seen = 0;
      for await (const chunk of file.chunks({ rows: 3_000_001 })) {
        expect(chunk.dataSync().findIndex((value, at) => value !== seen + at)).toBe(-1);
        seen += chunk.size;
      }
      expect(seen).toBe(LENGTH);
    });

    test('are an error if the file is cut short while they are read', async () => {
      const path = large();
      const reading = (await opened(path)).read();
      fs.truncateSync(path, 2 ** 20);
      await expectRefusal(reading, 'FORMAT', 'while it was read');
    });

    test('may be left by a worker that exits', () => {
      const worker = `import('kenaz/io').then(async ({ openNpy }) => {
        const file = await openNpy(require('node:worker_threads').workerData);
        for (let nth = 0; nth < 4; nth++) file.read();
        process.exit(7);
      })`;
      const script = `const [, code, workerData] = process.argv;
        new (require('node:worker_threads').Worker)(code, { eval: true, workerData }).on('exit', (status) => setTimeout(console.log, 100, status));`;
      const { status, stdout } = spawnSync(process.execPath, ['-e', script, worker, large()], {
        cwd: ROOT,
        encoding: 'utf8',
      });
      expect([status, stdout.trim()]).toEqual([0, '7']);
    });
  });

  test('a file that is replaced is read as it was', async () => {
    const path = counting([3]);
    const file = await opened(path);
    await saveNpy(path, cube());
    expect((await file.read()).toArray()).toEqual([0, 1, 2]);
  });

  test('bad files and arguments are refused', async () => {
    await expectRefusal(openNpy(fileWith(bytesOf('version1.npy').subarray(0, -1))), 'FORMAT', 'truncated');
    await expectRefusal(openNpy(fixture('stored.npz')), 'FORMAT', 'loadNpz');
    await expectRefusal(openNpy(join(scratch(), 'none')), 'VALUE', 'no such file');
    await expectRefusal(openNpy(scratch()), 'VALUE', 'folder');
    await expectRefusal(openNpy(bytesOf('version1.npy')), 'VALUE', 'is not a file');
    const file = await opened(fixture('version1.npy'));
    for (const range of [1, [0.5, 1], [0, 2, 1], ['0']]) await expectRefusal(file.read(range), 'VALUE', 'not a range');
    expect(() => file.chunks({ rows: 0 })).toThrow('option rows cannot be 0');
    expect(() => file.chunks({ size: 1 })).toThrow('unknown option');
  });
});

describe('createNpy', () => {
  /** A writer over an old file, and a check that the folder still holds just that. */
  async function overOld() {
    const path = fileWith('precious');
    const file = await createNpy(path, { dtype: 'i16', shape: [2, 3, 4] });
    const isAsItWas = () =>
      expect([fs.readdirSync(join(path, '..')), fs.readFileSync(path, 'utf8')]).toEqual([['a.npy'], 'precious']);
    return { path, file, isAsItWas };
  }

  test('writes the very bytes that NumPy does, in the order of the calls, and only at close', async () => {
    const { path, file } = await overOld();
    const [first, second] = [cube().slice([0, 1]), k.tensor(cube().slice([1]).toArray(), { dtype: 'i16' })];
    const appends = [first, cube().slice([0, 0]), second].map(file.append);
    first.dispose();
    await Promise.all(appends);
    expect(fs.readFileSync(path, 'utf8')).toBe('precious');
    await Promise.all([file.close(), file.close()]);
    expect(fs.readFileSync(path)).toEqual(bytesOf('version1.npy'));
    await expectRefusal(file.append(second), 'VALUE', 'closed');
  });

  test('rows that do not suit are refused, and lose nothing', async () => {
    const { path, file } = await overOld();
    await file.append(cube().slice([0, 1]));
    await expectRefusal(file.append(cube()), 'SHAPE', '2 rows are too many, with 1 of 2 left');
    await expectRefusal(file.append(cube().slice(1)), 'SHAPE', 'expandDims(0)');
    await expectRefusal(file.append(k.tensor(1, { dtype: 'i16' })), 'SHAPE', 'is not rows');
    await expectRefusal(file.append(k.zeros([1, 3, 4])), 'DTYPE', "cast('i16')");
    await expectRefusal(file.append([1]), 'VALUE', 'not a tensor');
    await file.append(cube().slice([1]));
    await file.close();
    expect(fs.readFileSync(path)).toEqual(bytesOf('version1.npy'));
  });

  test('a close with rows missing leaves the old file', async () => {
    const { file, isAsItWas } = await overOld();
    await file.append(cube().slice([1]));
    await expectRefusal(file.close(), 'SHAPE', 'only 1 of 2 rows');
    isAsItWas();
  });

  test('rows that cannot be computed fail the later ones too', async () => {
    const { file, isAsItWas } = await overOld();
    const steps = [file.append(cube().take([5])), file.append(cube().slice([1])), file.close()];
    await Promise.all(steps.map((step) => expectRefusal(step, 'BOUNDS', 'index 5')));
    isAsItWas();
  });

  test.each([
    ['DTYPE', 'undefined is not a dtype', { shape: [1] }],
    ['SHAPE', 'undefined is not a shape', { dtype: 'f32' }],
    ['SHAPE', 'Use saveNpy', { dtype: 'f32', shape: [] }],
    ['SHAPE', 'rank 65', { dtype: 'f32', shape: new Array(65).fill(1) }],
  ])('%s: %s', async (code, fragment, options) => {
    const folder = scratch();
    await expectRefusal(createNpy(join(folder, 'a.npy'), options), code, fragment);
    expect(fs.readdirSync(folder)).toEqual([]);
  });

  test.runIf(process.platform !== 'win32')('a disk that fills, or an exit before close, leaves the old file', () => {
    const path = fileWith('precious');
    const script = `import * as k from 'kenaz';
      import { createNpy } from 'kenaz/io';
      const create = () => createNpy(process.argv[1], { dtype: 'u8', shape: [2 ** 20] });
      const file = await create();
      const report = (error) => console.log(error.code, error.cause.code);
      await file.append(k.tensor(new Uint8Array(2 ** 20), { device: 'reference' })).catch(report);
      await file.close().catch(report);
      await create();`;
    // A limit on the size of files fails a write as a full disk does, and needs no privileges.
    const args = [
      '-c',
      'ulimit -f 100 && exec "$@"',
      'sh',
      process.execPath,
      '--input-type=module',
      '-e',
      script,
      path,
    ];
    const { stdout, stderr } = spawnSync('sh', args, { cwd: ROOT, encoding: 'utf8' });
    expect([stdout, stderr]).toEqual(['VALUE EFBIG\n'.repeat(2), '']);
    expect([fs.readdirSync(join(path, '..')), fs.readFileSync(path, 'utf8')]).toEqual([['a.npy'], 'precious']);
  });
});
