// Rewrites a chain of nests for one block of its rows. Temporaries shrink to the block, and other buffers get windows.
import { indexDTypeFor } from '../../core/expr.js';
import { coefficient, computed, type Index, indexOf, inUnits, loopVar, weighted } from '../nest/index-expr.js';
import { accessesOf, type Place } from '../nest/nest.js';
import type { BlockAxis, RowBlocks, Window } from '../nest/program.js';
import { type Replacement, Rewrite } from '../nest/rewrite.js';
import { type Buffer, make, mayBeOutOfBounds } from '../nest/term.js';
import { sum } from '../schedule/sizes.js';
import type { ChainAxis, Link } from './chains.js';

type Axis = ChainAxis & BlockAxis;

/** An index into a temporary, once each axis has only one block's rows. */
function compacted(buffer: Buffer, index: Index, axes: readonly Axis[]): Index {
  const byStride = axes
    .map((axis) => ({ ...axis, stride: axis.strides.get(buffer) ?? 0 }))
    .sort((a, b) => b.stride - a.stride);
  return byStride.reduce((within, { stride, extent, block }) => {
    const { whole, rest } = inUnits(within, stride * extent);
    return weighted([whole, rest], [stride * block, 1]);
  }, index);
}

export function inBlocks(links: readonly Link[], axes: readonly Axis[], temporaries: readonly Buffer[]): RowBlocks {
  // A chain has no loop in it or around it, so no counter has these slots.
  const slots = axes.map((_, nth) => -1 - nth);
  const starts = axes.map(({ extent, block }, nth) =>
    computed(make({ kind: 'uniform', slot: slots[nth] }, indexDTypeFor(extent)), extent - block),
  );
  const shrunk = new Map(
    temporaries.map((buffer): [Buffer, Buffer] => [
      buffer,
      { ...buffer, length: axes.reduce((length, { extent, block }) => (length / extent) * block, buffer.length) },
    ]),
  );
  const windows = new Map<Buffer, Window>();
  const windowOn = (whole: Buffer, strides: readonly number[]): Buffer => {
    const [known] = [...windows].find(([, each]) => each.whole === whole && `${each.strides}` === `${strides}`) ?? [];
    const buffer = known ?? {
      ...whole,
      length: whole.length - sum(strides.map((stride, nth) => stride * starts[nth].max)),
    };
    windows.set(buffer, { whole, strides });
    return buffer;
  };

  const relocate = (place: Place): Place => {
    const { buffer, index } = place;
    const strides = starts.map(({ parts }) => (parts.length > 0 ? Math.max(0, coefficient(index, parts[0].atom)) : 0));
    const within = weighted([index, ...starts], [1, ...strides.map((stride) => -stride)]);
    const own = shrunk.get(buffer);
    if (own) return { buffer: own, index: compacted(buffer, within, axes) };
    const staysWhole = strides.every((stride) => stride === 0) || mayBeOutOfBounds(index, buffer.length);
    return staysWhole ? place : { buffer: windowOn(buffer, strides), index: within };
  };
  const body = links.map(({ nest }, at) => {
    const loopVars = axes.map(({ loopVars: { [at]: row }, block }, nth) => {
      const own = block > 1 ? [loopVar(row.name, block)] : [];
      const replacement: Replacement = { index: weighted([starts[nth], ...own.map(indexOf)], [1, 1]), loopVars: own };
      return [row, replacement] as const;
    });
    return new Rewrite({ loopVars, relocate }).nest(nest);
  });

  const inner = new Set([...windows.keys(), ...shrunk.values()]);
  const used = [...body.flatMap(accessesOf).map(({ buffer }) => buffer), ...links.flatMap(({ tables }) => tables)];
  return {
    kind: 'rows',
    axes: axes.map(({ extent, block }, nth) => ({ extent, block, slot: slots[nth] })),
    body,
    windows,
    shared: [...new Set(used)].filter((buffer) => !inner.has(buffer)),
  };
}
