/*
 * Histograms by privatisation: each work-item fills its own bins, with no atomics, and a second nest combines them.
 *
 *   bins[k[i]] += v[i]   →   partial[item, k[i]] += v[i];  bins[b] = Σitem partial[item, b]
 */
import { DTYPES } from '../../../core/dtype.js';
import { combine, neutralOf } from '../../emit/accumulator.js';
import { indexValue } from '../../emit/indices.js';
import type { Scheduled } from '../../ir/builder.js';
import { load, plus, times } from '../../ir/code.js';
import { indexOf, loopVar, weighted } from '../../nest/index-expr.js';
import { type HistogramNest, mapNest, type Nest, storedTerms } from '../../nest/nest.js';
import { joining } from '../../nest/rewrite.js';
import { type Buffer, fold, load as loadTerm } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { metricsWriting } from '../metrics.js';
import { clamp, roundUp } from '../sizes.js';
import { startKernel, workOf } from '../start.js';
import { rangeOf } from '../tiles.js';
import { cutInto, itemsFor, takeBlock } from './blocks.js';
import { lanesAlong } from './lanes.js';
import { forSequential } from './sequential.js';

/** Keeps the bins of different work-items on different cache lines. */
const LINE_BYTES = 128;

export function scheduleHistogram(original: HistogramNest, target: Target): (Scheduled | Nest)[] {
  const { joined: element, rewrite } = joining(original.domain);
  const nest = rewrite.nest(original);
  const {
    operator,
    stores: [{ buffer, index, value }],
  } = nest;
  const { builder, root } = startKernel(nest, target);
  const lanes = target.family === 'cpu' ? lanesAlong(element, element.extent, target) : 1;
  const copies = clamp(Math.floor(element.extent / buffer.length / 2), 1, itemsFor(target, workOf(nest)));
  const { items, ranges } = takeBlock(
    builder,
    cutInto(copies, [element], () => lanes),
  );

  // One more bin takes the elements that are dropped.
  const pitch = roundUp(buffer.length + 1, LINE_BYTES / DTYPES[buffer.dtype].bytes);
  const partial: Buffer = { dtype: buffer.dtype, length: items * pitch, role: 'result' };
  const bins = builder.memory(partial, 'write');
  const first = builder.let('first', times(builder.id('group'), builder.size('pitch', pitch)));
  builder.for('bin', 0, builder.size('pitch', pitch), 1, (bin) =>
    builder.store(bins, plus(first, bin), neutralOf(root, operator)[0]),
  );
  forSequential(root, element, rangeOf(root, ranges, element), lanes, storedTerms(nest.stores), (at) => {
    const bin = builder.let('bin', plus(first, indexValue(at, index)[0]));
    builder.store(bins, bin, combine(at, operator, [builder.let('total', load(bins, bin))], [at.single(value)])[0]);
  });

  const [copy, bin] = [loopVar('copy', items), loopVar('bin', buffer.length)];
  const [total] = fold([copy], operator, [loadTerm(partial, weighted([indexOf(copy), indexOf(bin)], [pitch, 1]))]);
  const counting = { ...builder.finish('bins', items), ...metricsWriting(nest, partial) };
  return [counting, mapNest(['bins'], [bin], [{ buffer, index: indexOf(bin), value: total }])];
}
