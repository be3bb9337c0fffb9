import type { Emitter } from '../../emit/emitter.js';
import { broadcast, type Code, load, minus, registerOf } from '../../ir/code.js';
import type { LoopVar } from '../../nest/index-expr.js';
import type { Term } from '../../nest/term.js';
import type { Range } from '../tiles.js';
import { forPieces, forSpans } from './blocks.js';

const BATCH = 256;
const UNROLL = 4;

/**
 * A loop whose steps must run in order, as when they update bins. Loop fission moves `terms` into a vectorised loop
 * that runs a batch ahead.
 */
export function forSequential(
  at: Emitter,
  loopVar: LoopVar,
  range: Range,
  lanes: number,
  terms: readonly Term[],
  body: (at: Emitter) => void,
): void {
  const { builder } = at;
  const ahead = terms.filter((term) => term.free.has(loopVar) && term.kind !== 'load');
  if (lanes === 1 || ahead.length === 0) {
    builder.for(loopVar.name, range.start, range.end, 1, (position) => body(at.at(loopVar, position)));
    return;
  }
  const arrays = ahead.map(({ dtype }) => builder.array('ahead', 'private', registerOf(dtype), BATCH + lanes));
  forPieces(builder, loopVar.name, range, BATCH, lanes, (batch) => {
    forSpans(builder, loopVar.name, batch, lanes, (first) => {
      const here = at.at(loopVar, first, lanes);
      for (const [i, term] of ahead.entries())
        builder.store(arrays[i], minus(first, batch.start), broadcast(here.single(term), lanes));
    });
    const step = (position: Code): void => {
      const here = at.at(loopVar, position);
      for (const [i, term] of ahead.entries())
        here.supply(term, [[builder.let('v', load(arrays[i], minus(position, batch.start)))]]);
      body(here);
    };
    builder.for(loopVar.name, batch.start, batch.end, 1, step, UNROLL);
  });
}
