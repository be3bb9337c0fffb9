/*
 * Histograms by atomics. Where the bins fit in local memory, each group has a private copy (privatisation).
 *
 *   bins[k[i]] += v[i]   →   atomic_add(local[k[i]], v[i]);  barrier;  atomic_add(bins[b], local[b])
 */
import { DTYPES, type DType, isFloat } from '../../../core/dtype.js';
import type { ElementwiseOp } from '../../../core/elementwise.js';
import { combine, neutralOf } from '../../emit/accumulator.js';
import type { Emitter } from '../../emit/emitter.js';
import { atPosition, indexValue } from '../../emit/indices.js';
import { arrayBytes, type Scheduled } from '../../ir/builder.js';
import {
  type AtomicOp,
  atomic,
  type Code,
  call,
  convert,
  equal,
  lessThan,
  load,
  type Memory,
  recode,
  registerOf,
} from '../../ir/code.js';
import { indexOf, loopVar, volumeOf } from '../../nest/index-expr.js';
import { filling, type HistogramNest, mapNest, type Nest } from '../../nest/nest.js';
import { type Buffer, cast, load as loadTerm, type Operator, plainOperation } from '../../nest/term.js';
import type { Target } from '../../target.js';
import { metricsOf } from '../metrics.js';
import { ceilDiv, clamp } from '../sizes.js';
import { startKernel } from '../start.js';
import { forCooperative, globalId, groupSizeFor } from './groups.js';

const ELEMENTS_EACH = 16;
const BUILT_IN: Partial<Record<ElementwiseOp, AtomicOp>> = {
  add: 'add',
  minimum: 'min',
  maximum: 'max',
  and: 'and',
  or: 'or',
  xor: 'xor',
};

/** Atomics act on whole words, so narrower bins are kept in those. */
function wordFor(dtype: DType): DType {
  return DTYPES[dtype].bytes >= 4 ? dtype : isFloat(dtype) ? 'f32' : 'i32';
}

export function hasAtomics(dtype: DType, target: Target): boolean {
  return DTYPES[dtype].bytes === 4 || (DTYPES[dtype].bytes === 8 && target.int64Atomics);
}

export function scheduleHistogram(nest: HistogramNest, target: Target): (Scheduled | Nest)[] | undefined {
  const {
    domain,
    operator,
    stores: [{ buffer, index, value }],
  } = nest;
  const word = wordFor(buffer.dtype);
  if (!hasAtomics(word, target)) return undefined;
  const words: Buffer = word === buffer.dtype ? buffer : { dtype: word, length: buffer.length, role: 'result' };

  const { builder, root, tuning } = startKernel(
    nest,
    target,
    metricsOf({ ...nest, stores: [{ buffer: words, index, value }] }),
  );
  const [groupSize, count] = [groupSizeFor(target), volumeOf(domain)];
  const groups = clamp(ceilDiv(count, groupSize * ELEMENTS_EACH), 1, target.computeUnits * tuning.groupsPerUnit);
  const cells = [256, 1024, 4096].find((size) => size >= buffer.length && arrayBytes(word, size) <= target.localBytes);
  const global = builder.memory(words, 'write');
  const bins = cells ? builder.array('bins', 'local', word, cells) : global;
  const binCount = builder.size('bin_count', buffer.length);
  const [neutral] = neutralOf(root, operator);
  if (cells) {
    forCooperative(builder, 'bin', binCount, groupSize, (bin) =>
      builder.store(bins, bin, convert(neutral, registerOf(word))),
    );
    builder.barrier();
  }

  builder.comment('A run of one index is combined here first, so that equal indices do not all wait on one atomic.');
  const [current, total] = [builder.variable('current', binCount), builder.variable('total', neutral)];
  const flush = (): void =>
    builder.if(lessThan(current, binCount), () => updateAtomically(root, operator, bins, current, total));
  builder.for(
    'element',
    globalId(builder, groupSize),
    builder.size('count', count),
    builder.size('items', groups * groupSize),
    (element) => {
      const at = atPosition(root, domain, element);
      const [bin, own] = [builder.let('bin', indexValue(at, index)[0]), at.single(value)];
      builder.if(
        equal(bin, current),
        () => builder.assign(total, combine(at, operator, [total], [own])[0]),
        () => {
          flush();
          builder.assignAll([current, total], [bin, own]);
        },
      );
    },
  );
  flush();
  if (cells) {
    builder.barrier();
    forCooperative(builder, 'bin', binCount, groupSize, (bin) =>
      updateAtomically(root, operator, global, bin, builder.let('total', convert(load(bins, bin), neutral.scalar))),
    );
  }

  const bin = loopVar('bin', buffer.length);
  const narrowing = mapNest(
    ['bins'],
    [bin],
    [{ buffer, index: indexOf(bin), value: cast(loadTerm(words, indexOf(bin)), buffer.dtype) }],
  );
  return [
    filling(words, cast(operator.neutral[0], word)),
    builder.finish('bins', groups, groupSize),
    ...(words === buffer ? [] : [narrowing]),
  ];
}

/** Combines a value into a bin: by the atomic for that operation if there is one, else by compare and swap. */
export function updateAtomically(at: Emitter, operator: Operator, bins: Memory, bin: Code, value: Code): void {
  const { builder } = at;
  const word = registerOf(bins.dtype);
  const operation = plainOperation(operator, 0);
  const builtIn = operation && BUILT_IN[operation];
  if (builtIn && (word === 'i32' || word === 'u32')) {
    builder.add({ kind: 'effect', value: atomic(builtIn, bins, bin, convert(value, word)) });
    return;
  }
  const bits = DTYPES[word].bytes === 8 ? 'u64' : 'u32';
  const toBits = (element: Code): Code => recode('reinterpret', convert(element, word), bits);
  const expected = builder.variable('expected', toBits(neutralOf(at, operator)[0]));
  builder.forever((leaveIf) => {
    const held = builder.let('held', convert(recode('reinterpret', expected, word), value.scalar));
    const found = builder.let(
      'found',
      atomic('cmpxchg', bins, bin, expected, toBits(combine(at, operator, [held], [value])[0])),
    );
    leaveIf(call('eq', found, expected));
    builder.assign(expected, found);
  });
}
