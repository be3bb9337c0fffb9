/*
 * Chooses the tiles of a gpu matmul: how its work-items are laid out, how many sums each holds, and how much of the
 * inner axis goes into local memory at a time.
 *
 *   1024 × 1024 × 1024   →   16 × 16 work-items with 8 × 8 sums each, and tiles of 128 × 16
 */
import { DTYPES } from '../../../core/dtype.js';
import { arrayBytes } from '../../ir/builder.js';
import { type Code, div, plus, rem, times } from '../../ir/code.js';
import { costOf } from '../../nest/cost.js';
import { type LoopVar, volumeOf } from '../../nest/index-expr.js';
import type { MapNest } from '../../nest/nest.js';
import { Rewrite } from '../../nest/rewrite.js';
import { state, type Term } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { tuningOf } from '../../tuning.js';
import type { Contraction } from '../contraction.js';
import { ceilDiv, clamp, powerAbove, powerBelow, sum } from '../sizes.js';
import { groupSizeFor } from './groups.js';
import { inWholeVectors, SCALARS, VECTOR_BYTES, type Vectors, walkOf } from './vectors.js';

const FRAGMENT_LANES = 4;
/** More sums than this many bytes along a side would not stay in registers. */
const SIDE_BYTES = 32;
/** A side is cut down to this many sums if there would otherwise be too few groups, or too much work past the edges. */
const FEWEST_SUMS = 4;
const GROUPS_PER_UNIT = 2;
const MOST_PADDING = 1.25;
/** The limits on the elements of one operand that a work-item holds for the next tile, and on their code. */
const MAX_STAGED = 16;
const STAGED_CODE = 400;

/** The rows or the columns of a group's tile of results: `items` work-items, with `each` results apiece. */
export interface Side {
  readonly loopVars: readonly LoopVar[];
  readonly operand: Term;
  readonly items: number;
  readonly each: number;
  /** A work-item reads its part of a local tile in fragments of this many lanes. */
  readonly lanes: number;
  /** How many of a work-item's results are neighbours: a fragment, or 1 where neighbouring work-items store scalars. */
  readonly run: number;
}

export interface Tiling {
  readonly rows: Side;
  readonly columns: Side;
  /** With 0 there are no local tiles. */
  readonly depth: number;
  /** How the results are stored. */
  readonly stored: Vectors;
}

export function lengthOf({ items, each }: Side): number {
  return items * each;
}

/** The cells between one step of a local tile and the next. Padding by a whole fragment keeps fragments aligned. */
export function pitchOf(side: Side, target: Target): number {
  return lengthOf(side) + tuningOf(target).tilePadding * side.lanes;
}

/** Where along a side a work-item's `nth` result is, if its results are in runs of `run`. */
export function offsetOf({ items }: Side, place: Code, nth: Code, run: number): Code {
  return plus(times(plus(times(div(nth, run), items), place), run), rem(nth, run));
}

/** The cell of a local tile for an offset along a side. Results that are not neighbours still share a fragment. */
export function cellOf(side: Side, offset: Code): Code {
  const { items, lanes, run } = side;
  return run === lanes ? offset : offsetOf(side, rem(offset, items), div(offset, items), lanes);
}

export function chooseTiling(nest: MapNest, contraction: Contraction, target: Target): Tiling {
  const [rows, wide] = sidesOf(contraction, target);
  // The sums are in registers by then, so how their operands are loaded does not matter.
  const epilogue = new Rewrite({ terms: [[contraction.fold, state('bool')]] }).nest(nest);
  const stored = inWholeVectors(walkOf(epilogue, wide.loopVars), wide.lanes) ?? SCALARS;
  const columns = { ...wide, run: stored.lanes };
  return { rows, columns, stored, depth: depthFor([rows, columns], target) };
}

/** A square of work-items, unless one side of the result is too short to keep it busy. */
function sidesOf({ batch, rows, columns, a, b }: Contraction, target: Target): Side[] {
  const groupSize = groupSizeFor(target);
  const { bytes } = DTYPES[a.dtype];
  const across = Math.min(powerBelow(Math.sqrt(2 * groupSize)), powerAbove(volumeOf(columns)));
  const sideOf = (loopVars: readonly LoopVar[], operand: Term, items: number, most: number): Side => {
    const each = clamp(powerAbove(volumeOf(loopVars) / items), 1, most);
    const lanes = Math.min(each, FRAGMENT_LANES, VECTOR_BYTES / bytes);
    return { loopVars, operand, items, each, lanes, run: lanes };
  };
  const shaped = (tall: number, wide: number): Side[] => [
    sideOf(rows, a, groupSize / across, tall),
    sideOf(columns, b, across, wide),
  ];
  const groupsFor = (sides: readonly Side[]): number =>
    sides.reduce((groups, side) => groups * ceilDiv(volumeOf(side.loopVars), lengthOf(side)), volumeOf(batch));
  const sumsFor = (sides: readonly Side[]): number => groupsFor(sides) * sides[0].each * sides[1].each;

  const most = Math.min(tuningOf(target).registerTile, SIDE_BYTES / bytes);
  const fewest = Math.min(most, FEWEST_SUMS);
  const small = shaped(fewest, fewest);
  const isWorthwhile = (sides: readonly Side[]): boolean =>
    groupsFor(sides) >= GROUPS_PER_UNIT * target.computeUnits && sumsFor(sides) <= MOST_PADDING * sumsFor(small);
  return [shaped(most, most), shaped(most, fewest)].find(isWorthwhile) ?? small;
}

function depthFor(sides: readonly Side[], target: Target): number {
  const groupSize = groupSizeFor(target);
  const fitsRegisters = (side: Side, depth: number): boolean => {
    const staged = (lengthOf(side) * depth) / groupSize;
    return staged <= 1 || (staged <= MAX_STAGED && staged * costOf([side.operand], { repeats: false }) <= STAGED_CODE);
  };
  const fits = (depth: number): boolean =>
    sum(sides.map((side) => arrayBytes(side.operand.dtype, depth * pitchOf(side, target)))) <= target.localBytes &&
    (depth === 1 || sides.every((side) => fitsRegisters(side, depth)));
  let depth = tuningOf(target).tileDepth;
  while (depth > 0 && !fits(depth)) depth >>= 1;
  return depth;
}
