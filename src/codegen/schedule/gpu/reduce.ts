/*
 * Tree reduction. A team of work-items takes each row, laid out along whichever axis is contiguous, and combines its
 * totals in local memory.
 *
 *   out[i] = Σr x[i, r]   →   partial[member] = Σk x[i, 4 × (member + k·size):4];  out[i] = tree(partial)
 */
import { Accumulator, acrossLanes, type Tuple } from '../../emit/accumulator.js';
import type { Emitter } from '../../emit/emitter.js';
import { atPosition } from '../../emit/indices.js';
import { emitStores } from '../../emit/stores.js';
import type { Scheduled } from '../../ir/builder.js';
import { min, minus, plus, rem, times } from '../../ir/code.js';
import { type LoopVar, volumeOf } from '../../nest/index-expr.js';
import { type MapNest, storedTerms } from '../../nest/nest.js';
import type { Target } from '../../target.js';
import { analyseReductions, isLong, runStages, type Stage } from '../reductions.js';
import { atOnePoint } from '../scan.js';
import { ceilDiv, clamp, minBy, powerAbove, roundUp, sum } from '../sizes.js';
import { startKernel } from '../start.js';
import { runsAcross, stridePenalty } from '../strides.js';
import { Cells } from './cells.js';
import { bytesOf, groupSizeFor, WARP } from './groups.js';
import { RunTile, runOf, TILE_LANES } from './runs.js';
import { membersFor, Team } from './team.js';
import {
  chooseVectors,
  endOfWalk,
  forVector,
  SCALARS,
  useVectors,
  type Vectors,
  type Walk,
  walkOf,
} from './vectors.js';

/** Loads that a work-item should make before it joins the tree, of scalars and of vectors. */
const SCALARS_EACH = 8;
const VECTORS_EACH = 4;

const loadsEach = (lanes: number): number => (lanes > 1 ? VECTORS_EACH : SCALARS_EACH);

export function scheduleReduce(nest: MapNest, target: Target): Scheduled | undefined {
  // Even short rows are worth a team where one work-item for each would scatter its loads.
  const { outer, inner, stages } = analyseReductions(
    nest,
    (fold) =>
      isLong(fold) ||
      stridePenalty(fold.args, walkOrder({ ...fold, elements: fold.args }).at(-1)) <
        stridePenalty(
          fold.args,
          nest.domain.findLast((loopVar) => fold.free.has(loopVar)),
        ),
  );
  const longest = minBy(stages, ({ over }) => -volumeOf(over));
  if (!longest) return undefined;
  const [rows, length] = [volumeOf(outer), volumeOf(longest.over)];
  const interleaved = runsAcross(longest.elements, walkOrder(longest).at(-1), outer.at(-1));
  const isStaged = ({ operator }: Stage): boolean => !operator.commutative && !interleaved;

  // The lanes of a vector are either neighbouring rows, or neighbours within one row.
  const across = interleaved ? vectorsOfRows(nest, outer, rows * length, target) : SCALARS;
  const within = (walk: Walk, most?: number): Vectors =>
    interleaved ? SCALARS : chooseVectors(walk, rows * volumeOf(walk.over), target, most);
  const vectorsOf = (stage: Stage): Vectors => {
    const { elements, operator, limit } = stage;
    const walk = { over: walkOrder(stage), limit, terms: [...elements, ...operator.combined] };
    return within(walk, isStaged(stage) ? TILE_LANES : undefined);
  };
  const groupSize = groupSizeFor(target, (size) =>
    sum(
      stages.map(
        (stage) =>
          bytesOf(stage.elements, size * across.lanes) +
          (isStaged(stage) ? bytesOf(stage.elements, size * runOf(vectorsOf(stage))) : 0),
      ),
    ),
  );

  const { builder, root, tuning } = startKernel(nest, target);
  const groupsWanted = target.computeUnits * tuning.groupsPerUnit;
  const [teams, { lanes }] = [rows / across.lanes, vectorsOf(longest)];
  const sideBySide = Math.min(groupSize, WARP / across.lanes, powerAbove(teams));
  const members = interleaved
    ? Math.min(
        groupSize / sideBySide,
        powerAbove(length / SCALARS_EACH),
        powerAbove((groupsWanted * groupSize) / teams),
      )
    : membersFor(Math.max(length, volumeOf(inner)) / lanes, loadsEach(lanes), groupSize);
  const team = new Team(builder, groupSize, { rows: teams, members, interleaved });
  useVectors(builder, across);
  const row = atPosition(root, outer, times(team.row, across.lanes), across.lanes);
  runStages(row, stages, (at, stage) =>
    atOnePoint((isStaged(stage) ? reduceInOrder : reduceInTeam)(at, stage, team, vectorsOf(stage))),
  );

  // Groups that share a row each repeat its reductions, so those must be small beside their part of it.
  const shares = clamp(
    Math.floor(volumeOf(inner) / Math.max(length, members * SCALARS_EACH)),
    1,
    ceilDiv(groupsWanted, team.groups),
  );
  storeRow(row, nest, inner, team, shares, within(walkOf(nest, inner)));
  return builder.finish('reduce', team.groups * shares, groupSize);
}

function vectorsOfRows(nest: MapNest, outer: readonly LoopVar[], elements: number, target: Target): Vectors {
  const vectors = chooseVectors(walkOf(nest, outer), elements, target, TILE_LANES);
  return vectors.hasTail ? SCALARS : vectors;
}

/** The team stores its share of a row's results, which lie along `inner`. */
function storeRow(
  row: Emitter,
  { stores }: MapNest,
  inner: readonly LoopVar[],
  team: Team,
  shares: number,
  vectors: Vectors,
): void {
  const { builder } = row;
  useVectors(builder, vectors);
  const part = builder.size('part', roundUp(volumeOf(inner) / shares, team.members * vectors.lanes));
  builder.if(team.isLive, () => {
    const start = builder.let('start', times(team.share, part));
    const end = builder.let('end', min(plus(start, part), builder.size('columns', volumeOf(inner))));
    if (inner.length > 0) row.hoist(storedTerms(stores));
    builder.for(
      'column',
      plus(start, times(team.member, vectors.lanes)),
      end,
      times(team.size, vectors.lanes),
      (first) =>
        forVector(builder, vectors, first, end, (column, lanes) =>
          emitStores(atPosition(row, inner, column, lanes), stores),
        ),
    );
  });
}

/** Where order does not matter, the loop variable whose elements are neighbours goes last. */
function walkOrder({
  over,
  operator,
  elements,
  limit,
}: Pick<Stage, 'over' | 'operator' | 'elements' | 'limit'>): readonly LoopVar[] {
  const last = operator.commutative
    ? minBy(over.slice(limit ? 1 : 0).reverse(), (loopVar) => stridePenalty(elements, loopVar))
    : undefined;
  return last ? [...over.filter((loopVar) => loopVar !== last), last] : over;
}

/** Each member keeps a total for each lane, and so has that many independent chains. */
function reduceInTeam(at: Emitter, stage: Stage, team: Team, vectors: Vectors): Tuple {
  const { builder } = at;
  const { operator, elements, limit, folds } = stage;
  const { lanes, hasTail } = vectors;
  const over = walkOrder(stage);
  const end = endOfWalk(at, over, limit);
  const rowLanes = at.spreadOf(folds[0].free).lanes;
  const cells = new Cells(builder, 'partial', elements, team.groupSize * rowLanes);
  const total = new Accumulator(at, operator, { lanes: rowLanes, points: 1 });
  useVectors(builder, vectors);
  at.hoist(elements, over);

  const steps = ceilDiv(volumeOf(over), team.members * lanes);
  builder.if(team.isLive, () => {
    const whole = hasTail ? builder.let('whole', minus(end, rem(end, lanes))) : end;
    const from = operator.commutative
      ? times(team.member, lanes)
      : builder.let('start', times(team.member, builder.size('each', steps)));
    const range = operator.commutative
      ? { to: whole, step: times(team.size, lanes) }
      : { to: min(plus(from, builder.size('each', steps)), end), step: 1 };
    const inLanes = lanes > 1 ? new Accumulator(at, operator, { lanes, points: 1 }) : total;
    inLanes.loop('position', { from, ...range, steps }, (position, into) =>
      into.add(atPosition(at, over, position, lanes), elements),
    );
    if (lanes > 1) total.merge(0, acrossLanes(at, operator, inLanes.tuples[0]));
    if (hasTail)
      builder.for('rest', plus(whole, team.member), end, team.size, (rest) =>
        total.add(atPosition(at, over, rest), elements),
      );
  });
  return team.reduce(at, operator, cells, total.tuples[0]);
}

function reduceInOrder(at: Emitter, { over, operator, elements, limit }: Stage, team: Team, vectors: Vectors): Tuple {
  const { builder } = at;
  const end = endOfWalk(at, over, limit);
  const cells = new Cells(builder, 'partial', elements, team.groupSize);
  const total = new Accumulator(at, operator, { lanes: 1, points: 1 });
  at.hoist(elements, over);
  builder.comment('The order matters, so tiles are loaded side by side and then combined run by run.');
  const tile = new RunTile(at, team, { over, operator, elements }, vectors);
  tile.forTiles(builder.size('length', volumeOf(over)), (start) =>
    total.merge(0, team.reduce(at, operator, cells, tile.load(start, end))),
  );
  return total.tuples[0];
}
