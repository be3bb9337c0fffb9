// Scores the main kernel of each gpu skeleton on a simulated GPU, prints the table, and fails if one falls short.
import { table } from '../../bench/format.js';
import { METERED } from '../../test/drivers/support/metered.js';
import { STRICT_OCLGRIND } from '../../test/drivers/support/oclgrind.js';
import { runPrograms } from '../../test/drivers/support/spawn.js';
import { buildMeter } from './plugin.mjs';

const LEAST_COALESCING = { aligned: 0.95, other: 0.7 };
const MOST_BANK_CONFLICTS = 1.25;

const names = Object.keys(METERED).filter((name) => new RegExp(process.argv[2] ?? '').test(name));
const env = { ...STRICT_OCLGRIND, OCLGRIND_PLUGINS: buildMeter(), KENAZ_SCHEDULE: 'gpu' };
const runs = [...new Set(names.map((name) => METERED[name].computeUnits))].map((computeUnits) =>
  runPrograms(
    { names: names.filter((name) => METERED[name].computeUnits === computeUnits), device: { computeUnits } },
    env,
  ),
);
const wrong: string[] = runs.flatMap((run) => run.wrong);
const said = Object.assign({}, ...runs.map((run) => run.said));

const rows = names.map((name) => {
  const { side, skeleton, mostLoaded } = METERED[name];
  const lines: string[] = said[name].split('\n');
  const launches = lines.flatMap((line) => (line.startsWith('gpu-meter ') ? JSON.parse(line.slice(10)) : []));
  // A kernel that shares a program has its position as a prefix.
  const isMain = ({ kernel }): boolean => kernel.replace(/^k\d+_/, '').startsWith(skeleton);
  const [main] = launches.filter(isMain).sort((a, b) => b.loaded - a.loaded);
  // Where a sort puts each element depends on the data.
  const isScattered = skeleton === 'move';
  const shortfalls = [
    launches.length < lines.length && 'Oclgrind reported a fault',
    main.coalescing < LEAST_COALESCING[side % 32 === 0 && !isScattered ? 'aligned' : 'other'] && 'coalescing',
    main.bankConflicts > MOST_BANK_CONFLICTS && !isScattered && 'bank conflicts',
    main.loaded > 4 * mostLoaded && 'traffic',
  ].filter(Boolean);
  if (shortfalls.length > 0) wrong.push(`${name}: ${shortfalls.join(', ')}`);
  return [name, main.coalescing.toFixed(2), main.bankConflicts.toFixed(2), (main.loaded / 4 / side ** 2).toFixed(2)];
});
console.log(table(['Program and side n', 'Coalescing', 'Bank conflicts', 'Floats loaded / n²'], rows));
for (const problem of wrong) console.error(problem);
if (wrong.length > 0) process.exitCode = 1;
