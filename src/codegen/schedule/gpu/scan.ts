/*
 * Where rows are adjacent in memory, one work-item scans each. Otherwise a team takes each row, a local tile at a time:
 * members total their own runs, and a Hillis-Steele scan combines the totals.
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
import { bytesOf, groupSizeFor } from './groups.js';
import { schedulePoints } from './map.js';
import { Cells, membersFor, RUN, Team } from './team.js';

export function scheduleScan(nest: ScanNest, target: Target): Scheduled {
  const { domain, along, elements, operator } = nest;
  if (runsAcross(elements, along, domain.at(-1)))
    return schedulePoints('scan', nest, target, (at) => scanSerially(at, nest));

  const { builder, root } = startKernel(nest, target);
  const groupSize = groupSizeFor(target, (size) => bytesOf(elements, size) + bytesOf(elements, size * RUN));
  const team = new Team(builder, groupSize, {
    rows: volumeOf(domain),
    members: membersFor(along.extent, RUN, groupSize),
  });
  const row = atPosition(root, domain, team.row);
  const end = endOf(row, along, nest.limit);
  const [tile, cells] = [
    new Cells(builder, 'tile', elements, groupSize * RUN),
    new Cells(builder, 'partial', elements, groupSize),
  ];
  const carry = new Accumulator(row, operator, { lanes: 1, points: 1 });

  team.forTiles(builder.extent(along), (start) => {
    const run = team.loadRuns(row, operator, tile, start, end, (position) => {
      const here = row.at(along, position);
      return elements.map((element) => here.single(element));
    });
    const { before, total } = team.scan(row, operator, cells, run);
    team.forRun((cell) => {
      const element = tile.get(cell);
      if (nest.exclusive) tile.set(cell, before);
      builder.assignAll(before, combine(row, operator, before, element));
      if (!nest.exclusive) tile.set(cell, before);
    });
    builder.barrier();
    team.forCoalesced(start, end, (position, cell) => {
      storeRunning(row.at(along, position), nest, atOnePoint(combine(row, operator, carry.tuples[0], tile.get(cell))));
    });
    carry.merge(0, total);
  });
  return builder.finish('scan', team.groups, groupSize);
}
