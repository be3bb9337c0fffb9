/*
 * Where rows are adjacent in memory, one work-item scans each. Otherwise a team takes each row, a local tile at a time:
 * members total their own runs, and a Hillis-Steele scan or the subgroups combine the totals.
 *
 *   out[i] = x[0] + … + x[i]   →   for each tile: out[i] = carry + earlier runs + prefix in own run;  carry += tile
 */
import { Accumulator, combine } from '../../emit/accumulator.js';
import { endOf } from '../../emit/folds.js';
import { atPosition } from '../../emit/indices.js';
import type { Scheduled } from '../../ir/builder.js';
import { volumeOf } from '../../nest/index-expr.js';
import type { ScanNest } from '../../nest/nest.js';
import type { Target } from '../../target.js';
import { atOnePoint, scanSerially, storeRunning } from '../scan.js';
import { startKernel } from '../start.js';
import { runsAcross } from '../strides.js';
import { Cells } from './cells.js';
import { bytesOf, groupSizeFor } from './groups.js';
import { schedulePoints } from './map.js';
import { RunTile, runOf, TILE_LANES } from './runs.js';
import { membersFor, Team } from './team.js';
import { chooseVectors, walkOf } from './vectors.js';

export function scheduleScan(nest: ScanNest, target: Target): Scheduled {
  const { domain, along, limit, elements, operator } = nest;
  if (runsAcross(elements, along, domain.at(-1)))
    return schedulePoints('scan', nest, target, (at) => scanSerially(at, nest));

  const { builder, root } = startKernel(nest, target);
  const walk = { ...walkOf(nest, [along]), limit };
  const vectors = chooseVectors(walk, volumeOf(domain) * along.extent, target, TILE_LANES);
  const [run, { lanes }] = [runOf(vectors), vectors];
  const groupSize = groupSizeFor(target, (size) => bytesOf(elements, size) + bytesOf(elements, size * run));
  const team = new Team(builder, groupSize, {
    rows: volumeOf(domain),
    members: membersFor(along.extent / lanes, run / lanes, groupSize),
  });
  const row = atPosition(root, domain, team.row);
  const end = endOf(row, along, limit);
  const tile = new RunTile(row, team, { over: [along], operator, elements }, vectors);
  const cells = new Cells(builder, 'partial', elements, groupSize);
  const carry = new Accumulator(row, operator, { lanes: 1, points: 1 });

  tile.forTiles(builder.extent(along), (start) => {
    const { before, total } = team.scan(row, operator, cells, tile.load(start, end));
    tile.scanRun(before, nest.exclusive);
    builder.barrier();
    tile.forCoalesced(start, end, (here, prefix) =>
      storeRunning(here, nest, atOnePoint(combine(row, operator, carry.tuples[0], prefix))),
    );
    carry.merge(0, total);
  });
  return builder.finish('scan', team.groups, groupSize);
}
