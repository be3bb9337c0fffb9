// What is too large for `npm test`: an array of over 4 GiB through each call of kenaz/io, and a tensor of over 2^31 bytes
// through each call of kenaz/mpi. It needs 14 GiB of memory and 5 GiB of disk.
import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import * as k from 'kenaz';
import { createNpy, loadNpy, loadNpz, openNpy, saveNpy, saveNpz } from 'kenaz/io';
import { init } from 'kenaz/mpi';
import { checkLongTensors } from '../test/mpi/support/pieces.js';
import { mpirun } from './mpirun.js';

/** Of `u8`, so that the number of elements passes 2^32 too. Each row holds its own number, modulo a prime. */
const [ROWS, COLUMNS] = [4099, 2 ** 20];
const byteOf = (row: number): number => row % 251;

/** Checks rows from `first` on, and frees them. */
async function checkRows(rows: k.Tensor, first = 0, count = ROWS): Promise<void> {
  assert.deepEqual([rows.dtype, rows.shape], ['u8', [count, COLUMNS]]);
  const [found, expected] = [Buffer.alloc(COLUMNS), Buffer.alloc(COLUMNS)];
  for (let at = 0; at < count; at++) {
    const row = rows.slice(at);
    await row.data({ into: found });
    row.dispose();
    assert.ok(found.equals(expected.fill(byteOf(first + at))), `row ${first + at}`);
  }
  rows.dispose();
}

async function checkFiles(path: string): Promise<void> {
  const writer = await createNpy(path, { dtype: 'u8', shape: [ROWS, COLUMNS] });
  for (let row = 0; row < ROWS; row++) {
    await writer.append(k.wrap(new Uint8Array(COLUMNS).fill(byteOf(row)), { shape: [1, COLUMNS] }));
  }
  await writer.close();
  const reader = await openNpy(path);
  let done = 0;
  for await (const chunk of reader.chunks()) {
    await checkRows(chunk, done, chunk.shape[0]);
    done += chunk.shape[0];
  }
  assert.equal(done, ROWS);
  await checkRows(await reader.read([-2]), ROWS - 2, 2);
  const whole = await reader.read();
  await reader.close();
  console.log('✓ createNpy, row by row, and openNpy');

  const saves: Record<string, () => Promise<void>> = {
    saveNpy: () => saveNpy(path, whole),
    'createNpy, at once': async () => {
      const file = await createNpy(path, { dtype: whole.dtype, shape: whole.shape });
      await file.append(whole);
      await file.close();
    },
  };
  for (const [name, save] of Object.entries(saves)) {
    rmSync(path);
    await save();
    await checkRows(await loadNpy(path));
    console.log(`✓ ${name}, and loadNpy`);
  }
  for (const compress of [false, true]) {
    rmSync(path);
    // The second entry starts past 4 GiB.
    await saveNpz(path, { whole, after: k.tensor([7]) }, { compress });
    const loaded = await loadNpz(path);
    assert.deepEqual(loaded.after.toArray(), [7]);
    await checkRows(loaded.whole);
    console.log(`✓ saveNpz and loadNpz, ${compress ? 'deflated' : 'stored'}`);
  }
  whole.dispose();
}

const [part] = process.argv.slice(2);
if (part === 'rank') await checkLongTensors(await init(), 2 ** 29 + 5);
if (part === undefined || part === 'mpi') {
  const command = [process.execPath, ...process.execArgv, fileURLToPath(import.meta.url), 'rank'];
  const { status, stderr } = mpirun(command, { ranks: 2 });
  assert.equal(status, 0, stderr);
  console.log('✓ allGather, allReduce, exchange and broadcast, with no copy');
}
if (part === undefined || part === 'io') {
  mkdirSync('out', { recursive: true });
  const folder = mkdtempSync('out/large-');
  await checkFiles(`${folder}/array`).finally(() => rmSync(folder, { recursive: true }));
}
