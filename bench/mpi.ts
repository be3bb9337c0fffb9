// allReduce between two ranks on this machine, beside the same call from C: npm run bench:mpi
import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { summarise } from '../dist/testing/measure.js';
import { mpirun, type Transport } from '../tools/mpirun.js';
import { figure, machine, table } from './format.js';

const SIZES = [
  { name: '4 bytes', count: 1, runs: 3000 },
  { name: '1 MiB', count: 2 ** 18, runs: 300 },
  { name: '16 MiB', count: 2 ** 22, runs: 50 },
];
/** The two take turns, so that a slow spell of the machine falls on both. */
const ROUNDS = 3;

const TWIN = 'out/mpi-rank';
const PROGRAMS = [[process.execPath, 'bench/mpi-rank.mjs'], [TWIN]];

/** The times for each size, without the first fifth of the runs. */
function timesOf(program: readonly string[], transport: Transport): number[][] {
  const sizes = SIZES.map(({ count, runs }) => `${count},${runs}`);
  const { status, stdout, stderr } = mpirun([...program, ...sizes], { ranks: 2, transport });
  if (status !== 0) throw new Error(stderr);
  const lines = stdout.trim().split('\n');
  return lines.map((line, nth) =>
    line
      .trim()
      .split(' ')
      .map(Number)
      .slice(SIZES[nth].runs / 5),
  );
}

mkdirSync('out', { recursive: true });
execFileSync(process.env.CC || 'gcc', ['-O3', '-march=native', 'bench/mpi-rank.c', '-o', TWIN, '-l:libmpi.so.40']);

const rows = (['shared memory', 'TCP'] as const).flatMap((transport) => {
  const rounds = Array.from({ length: ROUNDS }, () => PROGRAMS.map((program) => timesOf(program, transport)));
  return SIZES.map(({ name }, size) => {
    const [kenaz, c] = PROGRAMS.map(
      (_, nth) =>
        summarise(
          0,
          rounds.flatMap((round) => round[nth][size]),
        ).medianMs,
    );
    return [`${name}, ${transport}`, figure(kenaz), figure(c), figure(c / kenaz)];
  });
});
console.log(`${machine}\n\n${table(['Sum of f32', 'Kenaz, ms', 'C, ms', "Share of C's speed"], rows)}`);
