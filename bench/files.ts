// A sum over a .npy file in chunks, beside merely reading the file: npm run bench:files -- [GiB]
import { execFileSync } from 'node:child_process';
import { closeSync, mkdirSync, openSync, readSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import * as k from '../dist/index.js';
import { createNpy, openNpy } from '../dist/io/index.js';
import { summarise } from '../dist/testing/measure.js';
import { figure, machine, table } from './format.js';

const PATH = 'out/bench-files.npy';
const COLUMNS = 256;
const ROWS_PER_GIB = 2 ** 20;
const PIECE_ROWS = 2 ** 14;
const ROUNDS = 3;

/** Each of these goes through the whole file. */
const CONTENDERS: Record<string, () => Promise<void>> = {
  async read() {
    const [file, buffer] = [openSync(PATH, 'r'), Buffer.allocUnsafeSlow(2 ** 20)];
    while (readSync(file, buffer) > 0);
    closeSync(file);
  },

  async sum() {
    const file = await openNpy(PATH);
    let total = 0;
    for await (const chunk of file.chunks()) total += (await chunk.cast('f32').sum().data())[0];
    await file.close();
    if (total !== file.shape[0] * COLUMNS) throw new Error(`The sum is wrong: ${total}.`);
  },
};

async function write(rows: number): Promise<void> {
  mkdirSync('out', { recursive: true });
  const file = await createNpy(PATH, { dtype: 'f32', shape: [rows, COLUMNS] });
  const ones = k.ones([PIECE_ROWS, COLUMNS]);
  for (let done = 0; done < rows; done += PIECE_ROWS) await file.append(ones);
  await file.close();
}

/** Times one contender in this process, once the driver has loaded and built its kernel. */
async function contend(name: string): Promise<void> {
  if (name === 'sum')
    await k
      .wrap(k.allocate('f32', PIECE_ROWS * COLUMNS), { shape: [PIECE_ROWS, COLUMNS] })
      .sum()
      .data();
  const start = performance.now();
  await CONTENDERS[name]();
  console.log(JSON.stringify({ ms: performance.now() - start, peakKiB: process.resourceUsage().maxRSS }));
}

/** Each run has a process of its own, for its peak of memory. */
function timed(name: string, isCold: boolean): { ms: number; peakKiB: number } {
  // GNU dd asks the kernel to drop the file from its cache.
  if (isCold) execFileSync('dd', [`if=${PATH}`, 'iflag=nocache', 'count=0', 'status=none']);
  const args = [...process.execArgv, fileURLToPath(import.meta.url), name];
  return JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' }));
}

function compare(gib: number, isCold: boolean): string[] {
  const rounds = Array.from({ length: ROUNDS }, () => ['read', 'sum'].map((name) => timed(name, isCold)));
  const [read, sum] = [0, 1].map(
    (nth) =>
      summarise(
        0,
        rounds.map((round) => round[nth].ms),
      ).medianMs,
  );
  const peakMiB = Math.max(...rounds.map(([, { peakKiB }]) => peakKiB)) / 1024;
  const figures = [(1000 * gib) / read, (1000 * gib) / sum, read / sum, peakMiB];
  return [isCold ? 'The disk' : "The system's cache", ...figures.map(figure)];
}

const [argument = '6'] = process.argv.slice(2);
if (Object.hasOwn(CONTENDERS, argument)) await contend(argument);
else {
  if (!/^[1-9]\d*$/.test(argument)) throw new Error('Give the size of the file as a whole number of GiB.');
  const gib = Number(argument);
  try {
    await write(gib * ROWS_PER_GIB);
    const rows = (process.platform === 'linux' ? [false, true] : [false]).map((isCold) => compare(gib, isCold));
    const header = [`${gib} GiB from`, 'Reading, GiB/s', 'Summing, GiB/s', 'Ratio', 'Peak memory, MiB'];
    console.log(`${machine}\n\n${table(header, rows)}`);
  } finally {
    rmSync(PATH, { force: true });
  }
}
