/*
 * Elementwise work whose loads and stores are contiguous along different axes. It is blocked for the cache, and each
 * square of vectors is transposed in registers.
 *
 *   out[i, j] = f(x[j, i])   →   square = transpose(x[j:16, i:16]);  for each row: out[i + row, j:16] = f(square[row])
 */
import type { Emitter } from '../../emit/emitter.js';
import { addressesOf, strideCode } from '../../emit/indices.js';
import { emitStores } from '../../emit/stores.js';
import type { Scheduled } from '../../ir/builder.js';
import { type Code, load, plus, times } from '../../ir/code.js';
import { coefficient, type LoopVar, volumeOf } from '../../nest/index-expr.js';
import { type MapNest, storedTerms } from '../../nest/nest.js';
import type { Term } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { analyseReductions } from '../reductions.js';
import { roundUp } from '../sizes.js';
import { startKernel, workOf } from '../start.js';
import { findTransposedLoads, type TransposedLoads } from '../strides.js';
import { rangeOf } from '../tiles.js';
import { cutInto, forBlock, forPieces, forSpans, itemsFor, takeBlock } from './blocks.js';
import { lanesAlong } from './lanes.js';
import { streamedBy } from './streams.js';

/** The loads that a transpose in registers would make into vectors along `along`. */
export function findRegisterTranspose(
  terms: readonly Term[],
  along: LoopVar,
  domain: readonly LoopVar[],
): TransposedLoads | undefined {
  const transposed = findTransposedLoads(terms, along, domain);
  const loads =
    transposed?.loads.filter(({ guarded, index }) => !guarded && coefficient(index, transposed.across) === 1) ?? [];
  return transposed && loads.length > 0 ? { across: transposed.across, loads } : undefined;
}

/** Transposes a square of each load in registers, then runs `body` for each row, in vectors along `along`. */
export function forTransposedRows(
  at: Emitter,
  { across, loads }: TransposedLoads,
  square: { along: LoopVar; firstAlong: Code; firstAcross: Code; lanes: number },
  body: (at: Emitter, row: Code) => void,
): void {
  const { builder } = at;
  const { along, firstAlong, firstAcross, lanes } = square;
  const corner = at.at(along, firstAlong).at(across, firstAcross);
  const squares = loads.map(({ buffer, index }) => {
    const memory = builder.array('square', 'private', buffer.dtype, lanes * lanes);
    const pitch = strideCode(builder, coefficient(index, along));
    const from = { memory: builder.memory(buffer, 'read'), start: addressesOf(corner, index)[0].start, pitch };
    builder.add({
      kind: 'transpose',
      lanes,
      from,
      to: { memory, start: builder.index(0), pitch: builder.index(lanes) },
    });
    return memory;
  });
  builder.for('row', 0, lanes, 1, (nth) => {
    const row = builder.let(across.name, plus(firstAcross, nth));
    const here = at.at(along, firstAlong, lanes).at(across, row);
    for (const [i, term] of loads.entries())
      here.supply(term, [[builder.let('v', load(squares[i], times(nth, lanes), lanes))]]);
    body(here, row);
  });
}

export function scheduleTranspose(nest: MapNest, target: Target): Scheduled | undefined {
  const { domain, stores } = nest;
  const along = domain.at(-1);
  const transposed =
    along && analyseReductions(nest).folds.length === 0
      ? findRegisterTranspose(storedTerms(stores), along, domain)
      : undefined;
  if (!along || !transposed) return undefined;
  const { across } = transposed;
  const lanes = Math.min(...[along, across].map((loopVar) => lanesAlong(loopVar, volumeOf(domain), target)));
  if (lanes === 1) return undefined;

  const { builder, root, tuning } = startKernel(nest, target);
  // Each store goes to another row, so it must fill a line by itself.
  const streamed = lanes === 16 ? streamedBy(stores, { loopVar: along, lanes, points: 1 }, target) : [];
  for (const buffer of streamed) builder.streamed.add(buffer);
  const rest = domain.filter((loopVar) => loopVar !== along && loopVar !== across);
  const cuts = cutInto(itemsFor(target, workOf(nest)), [...rest, across, along], (loopVar) =>
    rest.includes(loopVar) ? 1 : lanes,
  );
  const { items, ranges } = takeBlock(builder, cuts);
  const side = roundUp(tuning.transposeBlock, lanes);
  forBlock(root, rest, ranges, undefined, (at) => {
    forPieces(builder, across.name, rangeOf(at, ranges, across), side, lanes, (rows) => {
      forPieces(builder, along.name, rangeOf(at, ranges, along), side, lanes, (columns) => {
        forSpans(builder, across.name, rows, lanes, (firstAcross) => {
          forSpans(builder, along.name, columns, lanes, (firstAlong) => {
            forTransposedRows(at, transposed, { along, firstAlong, firstAcross, lanes }, (here) =>
              emitStores(here, stores),
            );
          });
        });
      });
    });
  });
  return builder.finish('transpose', items);
}
