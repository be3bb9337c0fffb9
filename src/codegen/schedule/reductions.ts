/*
 * Finds the folds that a schedule must place, and groups those that can share a loop into stages (horizontal fusion).
 *
 *   out[i, j] = (x[i, j] - Σr x[i, r]) / Σr x[i, r]²   →   outer: i, inner: j, one stage with both sums
 */
import type { Emitter } from '../emit/emitter.js';
import type { Reduction } from '../emit/folds.js';
import type { PerPoint } from '../emit/points.js';
import { SHORT_FOLD } from '../fuse/estimate.js';
import { type Binding, type LoopVar, unionOf, volumeOf } from '../nest/index-expr.js';
import { type Nest, rootsOf } from '../nest/nest.js';
import { type Fold, findAll } from '../nest/term.js';

/** Folds that can run in one loop, and that loop. */
export interface Stage extends Reduction {
  readonly folds: readonly Fold[];
}

/** The folds that a schedule must place. All others are short, and are computed where they are used. */
export interface Reductions {
  /** The loop variables of the domain that they depend on, and the rest. */
  readonly outer: readonly LoopVar[];
  readonly inner: readonly LoopVar[];
  readonly folds: readonly Fold[];
  /** In the order that they must run. */
  readonly stages: readonly Stage[];
}

/** The folds of a nest that are inside no loop of its terms. */
export function outermostFolds(nest: Nest): Fold[] {
  const folds = findAll('fold', rootsOf(nest));
  const bound = new Set<Binding>([...folds.flatMap(({ over }) => over), ...('along' in nest ? [nest.along] : [])]);
  return folds.filter(({ free }) => [...free].every((binding) => binding.kind === 'loopVar' && !bound.has(binding)));
}

export function isLong({ over }: Pick<Reduction, 'over'>): boolean {
  return volumeOf(over) > SHORT_FOLD;
}

/** Each skeleton asks for these, several times. */
const analyses = new WeakMap<Nest, Reductions>();

export function analyseReductions(nest: Nest, mustPlace?: (fold: Fold) => boolean): Reductions {
  if (mustPlace) return placeFolds(nest, mustPlace);
  const reductions = analyses.get(nest) ?? placeFolds(nest, isLong);
  analyses.set(nest, reductions);
  return reductions;
}

function placeFolds(nest: Nest, mustPlace: (fold: Fold) => boolean): Reductions {
  const outermost = outermostFolds(nest);
  const isReused = ({ free }: Fold): boolean => nest.domain.some((loopVar) => !free.has(loopVar));
  const leading = outermost.some(mustPlace) ? outermost.filter(mustPlace) : outermost.filter(isReused);
  const needed = unionOf(leading.map(({ free }) => free));
  const folds =
    leading.length === 0 ? [] : outermost.filter(({ free }) => [...free].every((binding) => needed.has(binding)));
  return {
    outer: nest.domain.filter((loopVar) => needed.has(loopVar)),
    inner: nest.domain.filter((loopVar) => !needed.has(loopVar)),
    folds,
    stages: stagesOf(folds),
  };
}

/** `folds` has each fold after those inside it. */
function stagesOf(folds: readonly Fold[]): Stage[] {
  const levels = new Map<Fold, number>();
  const together = new Map<string, Fold[]>();
  for (const fold of folds) {
    const level = Math.max(0, ...findAll('fold', fold.args).map((inner) => (levels.get(inner) ?? -1) + 1));
    levels.set(fold, level);
    const free = [...fold.free].map((binding) => (binding.kind === 'loopVar' ? binding.key : binding.id)).sort();
    const key = `${level} ${fold.over.map((loopVar) => loopVar.key)} ${fold.index?.key} ${free}`;
    together.set(key, [...(together.get(key) ?? []), fold]);
  }
  const ordered = [...together.values()].sort(([a], [b]) => (levels.get(a) ?? 0) - (levels.get(b) ?? 0));
  return ordered.map((group) => {
    const joined = (part: 'left' | 'right' | 'combined' | 'neutral') => group.flatMap(({ operator }) => operator[part]);
    const commutative = group.every(({ operator }) => operator.commutative);
    return {
      folds: group,
      over: group[0].over,
      limit: group[0].index,
      elements: group.flatMap(({ args }) => args),
      operator: {
        left: joined('left'),
        right: joined('right'),
        combined: joined('combined'),
        neutral: joined('neutral'),
        commutative,
      },
    };
  });
}

/** Cuts a list with an entry for each member of a stage's tuple into one for each of its folds. */
export function byFold<T>({ folds }: Stage, members: readonly T[]): [Fold, T[]][] {
  const rest = [...members];
  return folds.map((fold) => [fold, rest.splice(0, fold.args.length)]);
}

/** Computes each stage by `run`, and lets the emitter use the results. */
export function runStages(
  at: Emitter,
  stages: readonly Stage[],
  run: (at: Emitter, stage: Stage) => readonly PerPoint[],
): [Fold, PerPoint[]][] {
  return stages.flatMap((stage) => {
    const totals = byFold(stage, run(at, stage));
    for (const [fold, results] of totals) at.supply(fold, results);
    return totals;
  });
}
