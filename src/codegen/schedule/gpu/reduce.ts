/*
 * Tree reduction. A team of work-items takes each row, laid out along whichever axis is contiguous, and combines its
 * totals in local memory.
 *
 *   out[i] = Σr x[i, r]   →   partial[member] = Σk x[i, member + k·size];  out[i] = tree(partial)
 */
import { Accumulator } from '../../emit/accumulator.js';
import type { Emitter } from '../../emit/emitter.js';
import { endOf } from '../../emit/folds.js';
import { atPosition } from '../../emit/indices.js';
import type { PerPoint } from '../../emit/points.js';
import { emitStores } from '../../emit/stores.js';
import type { Scheduled } from '../../ir/builder.js';
import { type Code, min, plus, times } from '../../ir/code.js';
import { type LoopVar, volumeOf } from '../../nest/index-expr.js';
import { type MapNest, storedTerms } from '../../nest/nest.js';
import type { Target } from '../../target.js';
import { analyseReductions, isLong, runStages, type Stage } from '../reductions.js';
import { atOnePoint } from '../scan.js';
import { ceilDiv, clamp, minBy, powerAbove, roundUp, sum } from '../sizes.js';
import { startKernel } from '../start.js';
import { runsAcross, stridePenalty } from '../strides.js';
import { bytesOf, groupSizeFor, WARP } from './groups.js';
import { Cells, membersFor, RUN, Team } from './team.js';

/** Elements that a work-item should take before it joins the tree. */
const ELEMENTS_EACH = 8;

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
  const groupSize = groupSizeFor(target, (size) =>
    sum(
      stages.map(
        (stage) => bytesOf(stage.elements, size) + (isStaged(stage) ? bytesOf(stage.elements, size * RUN) : 0),
      ),
    ),
  );

  const { builder, root, tuning } = startKernel(nest, target);
  const groupsWanted = target.computeUnits * tuning.groupsPerUnit;
  const sideBySide = Math.min(groupSize, WARP, powerAbove(rows));
  const members = interleaved
    ? Math.min(
        groupSize / sideBySide,
        powerAbove(length / ELEMENTS_EACH),
        powerAbove((groupsWanted * groupSize) / rows),
      )
    : membersFor(Math.max(length, volumeOf(inner)), ELEMENTS_EACH, groupSize);
  const team = new Team(builder, groupSize, { rows, members, interleaved });
  const row = atPosition(root, outer, team.row);
  runStages(row, stages, (at, stage) => reduceInTeam(at, stage, team, { members, isStaged: isStaged(stage) }));

  // Groups that share a row each repeat its reductions, so those must be small beside their part of it.
  const shares = clamp(
    Math.floor(volumeOf(inner) / Math.max(length, members * ELEMENTS_EACH)),
    1,
    ceilDiv(groupsWanted, team.groups),
  );
  const part = builder.size('part', roundUp(volumeOf(inner) / shares, members));
  builder.if(team.isLive, () => {
    const start = builder.let('start', times(team.share, part));
    const end = min(plus(start, part), builder.size('columns', volumeOf(inner)));
    if (inner.length > 0) row.hoist(storedTerms(nest.stores));
    builder.for('column', plus(start, team.member), end, team.size, (column) =>
      emitStores(atPosition(row, inner, column), nest.stores),
    );
  });
  return builder.finish('reduce', team.groups * shares, groupSize);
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

function reduceInTeam(
  at: Emitter,
  stage: Stage,
  team: Team,
  { members, isStaged }: { members: number; isStaged: boolean },
): PerPoint[] {
  const { builder } = at;
  const { operator, elements, limit } = stage;
  const over = walkOrder(stage);
  const length = volumeOf(over);
  const longest = builder.size('length', length);
  const end = limit
    ? builder.share(
        'end',
        times(endOf(at, over[0], limit), over.length > 1 ? builder.size('inner', length / over[0].extent) : 1),
      )
    : longest;
  const cells = new Cells(builder, 'partial', elements, team.groupSize);
  const total = new Accumulator(at, operator, { lanes: 1, points: 1 });
  at.hoist(elements, over);

  if (isStaged) {
    builder.comment('The order matters, so tiles are loaded side by side and then combined run by run.');
    const tile = new Cells(builder, 'tile', elements, team.groupSize * RUN);
    const elementAt = (position: Code): Code[] => {
      const here = atPosition(at, over, position);
      return elements.map((element) => here.single(element));
    };
    team.forTiles(longest, (start) =>
      total.merge(0, team.reduce(at, operator, cells, team.loadRuns(at, operator, tile, start, end, elementAt))),
    );
    return total.members;
  }

  const steps = ceilDiv(length, members);
  builder.if(team.isLive, () => {
    const from = operator.commutative
      ? team.member
      : builder.let('start', times(team.member, builder.size('each', steps)));
    const range = operator.commutative
      ? { to: end, step: team.size }
      : { to: min(plus(from, builder.size('each', steps)), end), step: 1 };
    total.loop('position', { from, ...range, steps }, (position, into) =>
      into.add(atPosition(at, over, position), elements),
    );
  });
  return atOnePoint(team.reduce(at, operator, cells, total.tuples[0]));
}
