// A sum over a .npy file in chunks, beside merely reading the file: npm run bench:files -- [GiB]
import { execFileSync } from 'node:child_process';
import { mkdirSync, rmSync } from 'node:fs';
import * as k from '../dist/index.js';
import { createNpy } from '../dist/io/index.js';
import { summarise } from '../dist/testing/measure.js';
import { figure, machine, table } from './format.js';

const PATH = 'out/bench-files.npy';
const COLUMNS = 256;
const ROWS_PER_GIB = 2 ** 20;
const PIECE_ROWS = 2 ** 14;
const ROUNDS = 5;
/** Plain reading is timed into a buffer of a chunk's size, and into one that stays in the processor's cache. */
const BUFFERS_MIB = [32, 1];
const CASES = [
  { title: "The system's cache", kind: 'sum', isCold: false },
  { title: 'The same, with each chunk disposed', kind: 'disposing sum', isCold: false },
  { title: 'The disk', kind: 'sum', isCold: true },
];

async function write(rows: number): Promise<void> {
  mkdirSync('out', { recursive: true });
  const file = await createNpy(PATH, { dtype: 'f32', shape: [rows, COLUMNS] });
  const ones = k.ones([PIECE_ROWS, COLUMNS]);
  for (let done = 0; done < rows; done += PIECE_ROWS) await file.append(ones);
  await file.close();
}

function timed(name: string, isCold: boolean, bufferMiB = 0): { ms: number; peakKiB: number } {
  // GNU dd asks the kernel to drop the file from its cache.
  if (isCold) execFileSync('dd', [`if=${PATH}`, 'iflag=nocache', 'count=0', 'status=none']);
  return JSON.parse(
    execFileSync(process.execPath, ['bench/files-pass.mjs', name, PATH, `${bufferMiB}`], { encoding: 'utf8' }),
  );
}

function compare(gib: number, { title, kind, isCold }: (typeof CASES)[number]): string[] {
  const rounds = Array.from({ length: ROUNDS }, () => [
    timed(kind, isCold),
    ...BUFFERS_MIB.map((mib) => timed('read', isCold, mib)),
  ]);
  const [sum, ...reads] = rounds[0].map(
    (_, nth) =>
      (1000 * gib) /
      summarise(
        0,
        rounds.map((round) => round[nth].ms),
      ).medianMs,
  );
  const peakMiB = Math.max(...rounds.map(([{ peakKiB }]) => peakKiB)) / 1024;
  return [title, ...[sum, ...reads.flatMap((read) => [read, sum / read]), peakMiB].map(figure)];
}

const [argument = '6'] = process.argv.slice(2);
if (!/^[1-9]\d*$/.test(argument)) throw new Error('Give the size of the file as a whole number of GiB.');
const gib = Number(argument);
try {
  await write(gib * ROWS_PER_GIB);
  const rows = CASES.filter(({ isCold }) => !isCold || process.platform === 'linux').map((each) => compare(gib, each));
  const header = [
    `${gib} GiB from`,
    'Summing, GiB/s',
    ...BUFFERS_MIB.flatMap((mib) => [`Reading by ${mib} MiB`, 'Ratio']),
    'Peak memory, MiB',
  ];
  console.log(`${machine}\n\n${table(header, rows)}`);
} finally {
  rmSync(PATH, { force: true });
}
