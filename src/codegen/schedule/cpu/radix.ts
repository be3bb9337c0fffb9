/*
 * The kernels of a cpu radix pass, 8 bits at a time. One work-item takes each chunk, with private bins.
 *
 *   count:  bins[digit(x[i])]++
 *   move:   out[bins[digit(x[i])]++] = x[i]
 */
import { DTYPES } from '../../../core/dtype.js';
import type { Emitter } from '../../emit/emitter.js';
import { endOf } from '../../emit/folds.js';
import { atPosition, indexValue } from '../../emit/indices.js';
import { emitStores } from '../../emit/stores.js';
import type { Scheduled } from '../../ir/builder.js';
import { type Code, constant, convert, load, type Memory, plus, registerOf } from '../../ir/code.js';
import { volumeOf } from '../../nest/index-expr.js';
import type { Target } from '../../target.js';
import { radixMetrics } from '../metrics.js';
import { ceilDiv } from '../sizes.js';
import type { RadixPass, RadixSchedule } from '../sort.js';
import { chunkLength } from '../split.js';
import { startKernel } from '../start.js';
import { itemsFor } from './blocks.js';
import { forSequential } from './sequential.js';

/** Roughly the instructions that a pass takes for each element. */
const ELEMENT_COST = 8;
/** A pass writes to more streams than the hardware prefetcher can follow. */
const PREFETCH_BYTES = 128;

interface Walk {
  /** For each digit, given where its count for this chunk goes. */
  first(bins: Memory, digit: Code, slot: Code, at: Emitter): void;
  /** For each element, given what its digit's bin held. */
  each?(at: Emitter, held: Code): void;
  last?(bins: Memory, digit: Code, slot: Code, at: Emitter): void;
}

/** One work-item walks each chunk in order, and adds one to a private bin for each element. */
function walkChunks(
  skeleton: 'count' | 'move',
  pass: RadixPass,
  target: Target,
  { first, each, last }: Walk,
): Scheduled {
  const { nest, along, digit, digits } = pass;
  const { builder, root } = startKernel(nest, target, radixMetrics(pass, skeleton));
  const at = atPosition(root, nest.domain, builder.id('group'));
  const bins = builder.array('bins', 'private', pass.counts.dtype, digits.extent);
  const forDigits = (body: Walk['first']): void =>
    builder.for('digit', 0, digits.extent, 1, (value) =>
      body(bins, value, indexValue(at.at(digits, value), pass.slot)[0], at),
    );

  forDigits(first);
  forSequential(
    at,
    along,
    { start: builder.index(0), end: endOf(at, along, pass.limit) },
    target.vectorWidth,
    [digit],
    (here) => {
      const held = builder.let('held', load(bins, here.single(digit)));
      builder.store(bins, here.single(digit), plus(held, 1));
      each?.(here, held);
    },
  );
  if (last) forDigits(last);
  return builder.finish(skeleton, volumeOf(nest.domain));
}

export const CPU_RADIX: RadixSchedule = {
  bits: 8,
  chunkLength: (length, rows, target) =>
    chunkLength(length, ceilDiv(itemsFor(target, length * rows * ELEMENT_COST), rows)),
  count: (pass, target) =>
    walkChunks('count', pass, target, {
      first: (bins, digit, _, { builder }) => builder.store(bins, digit, constant(registerOf(bins.dtype), 0)),
      last: (bins, digit, slot, { builder }) =>
        builder.store(builder.memory(pass.counts, 'write'), slot, load(bins, digit)),
    }),
  move: (pass, target) =>
    walkChunks('move', pass, target, {
      first: (bins, digit, slot, { builder }) =>
        builder.store(bins, digit, load(builder.memory(pass.starts, 'read'), slot)),
      each: (at, place) => {
        const { builder } = at;
        const here = at.at(pass.destination, convert(place, builder.indexType));
        for (const { buffer, index } of pass.nest.stores) {
          const ahead = plus(indexValue(here, index)[0], PREFETCH_BYTES / DTYPES[buffer.dtype].bytes);
          builder.add({ kind: 'prefetch', memory: builder.memory(buffer, 'write'), index: ahead, use: 'store' });
        }
        emitStores(here, pass.nest.stores);
      },
    }),
};
