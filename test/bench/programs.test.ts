import { expect, test } from 'vitest';
import { mismatchOf } from '../../bench/contest.js';
import { PROGRAMS, type ProgramName } from '../../bench/programs/index.js';
import { buildTwin, runTwin } from '../../bench/twins.js';
// The benchmark runs the built library, which has its own settings.
import * as k from '../../dist/index.js';
import { scratch } from '../io/support.js';

k.configure({ device: 'reference' });

const TINY = {
  hotspot: { side: 9, steps: 5 },
  life: { side: 12, steps: 3 },
  cg: { side: 8, rounds: 6 },
  floyd: { nodes: 11 },
  pathfinder: { rows: 6, columns: 17 },
  nw: { length: 10 },
  lud: { side: 11, block: 4 },
  knn: { points: 40, queries: 5, dimensions: 3, nearest: 4 },
  tridiag: { systems: 3, unknowns: 7 },
  bfs: { nodes: 50, degree: 2 },
  pagerank: { pages: 30, rounds: 3 },
};

test.each(Object.keys(PROGRAMS) as ProgramName[])('%s agrees with its C twin, and one wrong element shows', (name) => {
  const [program, sizes] = [PROGRAMS[name], TINY[name]];
  const { results: expected } = runTwin(name, buildTwin(name, sizes, scratch()), 0);
  const result = program.prepare(sizes)().dataSync();
  expect(mismatchOf(program, [result], expected)).toBeUndefined();
  result[result.length - 1] += 1;
  expect(mismatchOf(program, [result], expected)).toBeDefined();
});
