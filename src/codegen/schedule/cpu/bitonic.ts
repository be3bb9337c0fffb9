/*
 * Batcher's bitonic sorting network, on an array of vectors. Each lane is a column, which is sorted by minima and
 * maxima of whole vectors. A pass loads a block of vectors, and does several stages of the network in registers.
 *
 *   sort each block;  for each size: compare each half with the other's mirror image, then halve the distance down to 1
 *
 * Every comparison puts the lesser key first, so padding of greatest keys stays where it is and can be passed over.
 */
import { repeat } from '../../emit/points.js';
import type { Builder } from '../../ir/builder.js';
import {
  type Code,
  call,
  div,
  equal,
  lessThan,
  load,
  type Memory,
  max,
  minus,
  type Operand,
  plus,
  shuffle,
  times,
} from '../../ir/code.js';

export interface Columns {
  readonly keys: Memory;
  readonly lanes: number;
  /** How many vectors a pass holds in registers: a power of two. */
  readonly block: number;
  /** The vectors in all, a power of two of at least a block, and those that are not just padding. */
  readonly length: Code;
  readonly used: Code;
}

type Pair = readonly [lesser: number, greater: number];

/** The stages that sort each run of `size` once it rises and then falls. */
function cleaningPairs(count: number, size: number): Pair[] {
  if (size < 2) return [];
  const lower = repeat(count, (nth) => nth).filter((nth) => nth % size < size / 2);
  return [...lower.map((nth): Pair => [nth, nth + size / 2]), ...cleaningPairs(count, size / 2)];
}

/** The stages that merge the two sorted halves of each run of `size`. */
function mergingPairs(count: number, size: number): Pair[] {
  const lower = repeat(count, (nth) => nth).filter((nth) => nth % size < size / 2);
  return [...lower.map((nth): Pair => [nth, nth ^ (size - 1)]), ...cleaningPairs(count, size / 2)];
}

function compared(builder: Builder, given: readonly Code[], pairs: readonly Pair[]): Code[] {
  const vectors = [...given];
  for (const [lesser, greater] of pairs) {
    const both = [vectors[lesser], vectors[greater]];
    vectors[lesser] = builder.let('low', call('minimum', ...both));
    vectors[greater] = builder.let('high', call('maximum', ...both));
  }
  return vectors;
}

/** Loads a block of vectors, in equal runs from each of `firsts` on, and stores them again after comparing `pairs`. */
function compareBlock(
  builder: Builder,
  { keys, lanes, block }: Columns,
  firsts: readonly Code[],
  stride: Operand,
  pairs: readonly Pair[],
): void {
  // Each pointer comes from the last, since LLVM would put independent sums in a vector and then take them out.
  const pointers = firsts.flatMap((first) => {
    let last = { base: keys, offset: times(first, lanes) };
    return repeat(block / firsts.length, () => {
      const pointer = builder.pointer('at', keys.dtype, { ...last, isWritten: true });
      last = { base: pointer, offset: times(stride, lanes) };
      return pointer;
    });
  });
  const vectors = pointers.map((pointer) => builder.let('key', load(pointer, builder.index(0), lanes)));
  const results = compared(builder, vectors, pairs);
  for (const [nth, pointer] of pointers.entries()) builder.store(pointer, builder.index(0), results[nth]);
}

/** The first stages of a merge, or of a cleaning, of each run of `size` vectors. */
function runPass(builder: Builder, columns: Columns, used: Code, size: Code, kind: 'merge' | 'clean'): void {
  const { block } = columns;
  const stride = builder.let('stride', div(size, block));
  builder.for('run', 0, used, size, (run) =>
    builder.for('offset', 0, stride, 1, (offset) => {
      const mirrored = plus(plus(run, div(size, 2)), minus(minus(stride, 1), offset));
      if (kind === 'merge')
        compareBlock(builder, columns, [plus(run, offset), mirrored], stride, mergingPairs(block, block));
      else compareBlock(builder, columns, [plus(run, offset)], stride, cleaningPairs(block, block));
    }),
  );
}

/**
 * Compares each lane of `own` with the lane of `other` whose number differs by `mask`. Lanes with the bit `upper` get
 * the greater.
 */
function exchange(builder: Builder, own: Code, other: Code, mask: number, upper: number): Code {
  const { lanes } = own;
  const both = [
    own,
    builder.let(
      'key',
      shuffle([other], lanes, (lane) => lane ^ mask),
    ),
  ];
  const extremes = (['minimum', 'maximum'] as const).map((op) => builder.let('key', call(op, ...both)));
  return builder.let(
    'key',
    shuffle(extremes, lanes, (lane) => (lane & upper ? lanes + lane : lane)),
  );
}

/** Sorts each run of `size` lanes once it rises and then falls. */
function cleanLanes(builder: Builder, given: Code, size: number): Code {
  let vector = given;
  for (let apart = size / 2; apart >= 1; apart /= 2) vector = exchange(builder, vector, vector, apart, apart);
  return vector;
}

/** Sorts the keys of some vectors, taken end to end, once they rise and then fall. */
export function cleanVectors(builder: Builder, vectors: readonly Code[]): Code[] {
  const pairs = cleaningPairs(vectors.length, vectors.length);
  return compared(builder, vectors, pairs).map((vector) => cleanLanes(builder, vector, vector.lanes));
}

/** The stages that merge columns, `width` at a time, and that compare one lane with another. */
function mergeLanes(builder: Builder, { keys, lanes, length }: Columns, width: number): void {
  builder.for('place', 0, div(length, 2), 1, (place) => {
    const cells = [place, minus(minus(length, 1), place)].map((each) => builder.let('at', times(each, lanes)));
    const vectors = cells.map((cell) => builder.let('key', load(keys, cell, lanes)));
    for (const [nth, cell] of cells.entries()) {
      const merged = exchange(builder, vectors[nth], vectors[1 - nth], width - 1, width / 2);
      builder.store(keys, cell, cleanLanes(builder, merged, width / 2));
    }
  });
}

/** Sorts each column. With `asOne`, it goes on until they are one sorted run, column after column. */
export function sortColumns(builder: Builder, columns: Columns, asOne: boolean): void {
  const { lanes, block, length, used } = columns;
  const sorting = repeat(Math.log2(block), (level) => mergingPairs(block, 2 << level)).flat();
  builder.for('run', 0, used, block, (run) => compareBlock(builder, columns, [run], 1, sorting));

  const size = builder.variable('size', builder.index(block));
  builder.forever((leaveIf) => {
    leaveIf(equal(size, asOne ? times(length, lanes) : length));
    builder.assign(size, times(size, 2));
    const [left, reach] = [builder.variable('left', length), builder.variable('reach', length)];
    const mergeWithinColumns = (): void => {
      runPass(builder, columns, used, size, 'merge');
      builder.assignAll([left, reach], [div(size, block), used]);
    };
    const mergeColumns = (): void => {
      for (let width = 2; width <= lanes; width *= 2)
        builder.if(equal(size, times(length, width)), () => mergeLanes(builder, columns, width));
    };
    if (asOne) builder.if(lessThan(length, size), mergeColumns, mergeWithinColumns);
    else mergeWithinColumns();
    builder.forever((leaveCleaning) => {
      leaveCleaning(lessThan(left, 2));
      // The last pass may repeat some stages, which changes nothing.
      runPass(builder, columns, reach, builder.let('span', max(left, block)), 'clean');
      builder.assign(left, div(left, block));
    });
  });
}
