// Every access to memory, as loads and stores of neighbouring numbers.
import type { BlockBuilder } from '../../codegen/ir/block-builder.js';
import {
  atomic,
  type Code,
  constant,
  convert,
  laneOf,
  load,
  type Memory,
  max,
  min,
  plus,
  recode,
  shr,
  shuffle,
  times,
} from '../../codegen/ir/code.js';
import type { Statement } from '../../codegen/ir/kernel.js';
import { eq, ne } from '../../codegen/math/operators.js';
import { type Expansion, lanesOf } from './expansion.js';

/** How far outside its array a guarded load may read. */
export const OVERREAD_BYTES = 16 * 8;

/** The same memory, with elements that move as they are. */
function raw(memory: Memory): Memory {
  return memory.dtype === 'bool'
    ? { ...memory, dtype: 'u8' }
    : memory.dtype === 'f16'
      ? { ...memory, dtype: 'u16' }
      : memory;
}

export function expandLoad(value: Extract<Code, { kind: 'load' | 'guardedLoad' }>): Expansion | undefined {
  const { memory, lanes } = value;
  // Lanes outside the array may get anything, so it is enough to stay close to it.
  if (value.kind === 'guardedLoad') return (_, start, length) => load(memory, min(max(start, -lanes), length), lanes);
  if (memory.dtype === 'bool') return (_, index) => ne(load(raw(memory), index, lanes), 0);
  if (memory.dtype === 'f16') return (_, index) => recode('unpackHalf', load(raw(memory), index, lanes), 'f32');
  return undefined;
}

/** An `Expansion` for a statement, with the operands to give it. */
export interface StatementExpansion {
  readonly operands: readonly Code[];
  build(builder: BlockBuilder, ...operands: Code[]): void;
}

function store(builder: BlockBuilder, memory: Memory, index: Code, value: Code): void {
  builder.add({ kind: 'store', memory, index, value });
}

function expandStore(statement: Extract<Statement, { kind: 'store' }>): StatementExpansion['build'] | undefined {
  const { memory } = statement;
  if (memory.dtype === 'bool')
    return (builder, index, value) => store(builder, raw(memory), index, convert(value, 'u8'));
  if (memory.dtype === 'f16')
    return (builder, index, value) => store(builder, raw(memory), index, recode('packHalf', value, 'u16'));
  if (statement.index.lanes === 1) return undefined;
  return (builder, index, value) => {
    for (const lane of lanesOf(index)) store(builder, memory, laneOf(index, lane), laneOf(value, lane));
  };
}

/** Each round interleaves the first half of the rows with the second, which moves one bit of the row into the column. */
function expandTranspose({ lanes, from, to }: Extract<Statement, { kind: 'transpose' }>): StatementExpansion {
  const build: StatementExpansion['build'] = (builder, source, sourcePitch, target, targetPitch) => {
    let rows = Array.from({ length: lanes }, (_, row) =>
      builder.let('row', load(raw(from.memory), plus(source, times(sourcePitch, row)), lanes)),
    );
    for (let done = 1; done < lanes; done *= 2) {
      rows = rows.map((_, row, before) => {
        const pair = [before[row >> 1], before[(row + lanes) >> 1]];
        const pick = (lane: number): number => (lane % 2) * lanes + (((row % 2) * lanes + lane) >> 1);
        return builder.let('row', shuffle(pair, lanes, pick));
      });
    }
    for (const [row, value] of rows.entries())
      store(builder, raw(to.memory), plus(target, times(targetPitch, row)), value);
  };
  return { operands: [from.start, from.pitch, to.start, to.pitch], build };
}

/** The first fault wins. The atomic makes sure that no other writes an index beside its check. */
function report(builder: BlockBuilder, failure: Memory, checks: Code, indices: Code): void {
  const word = (nth: number): Code => constant('i32', nth);
  for (const lane of lanesOf(checks)) {
    const [check, index] = [checks, indices].map((each) => builder.let('lane', laneOf(each, lane)));
    builder.if(ne(check, 0), () =>
      builder.if(eq(atomic('cmpxchg', failure, word(0), word(0), check), 0), () => {
        store(builder, failure, word(1), convert(index, 'i32'));
        store(builder, failure, word(2), convert(shr(index, 32), 'i32'));
      }),
    );
  }
}

export function expandStatement(statement: Statement): StatementExpansion | undefined {
  if (statement.kind === 'transpose') return expandTranspose(statement);
  if (statement.kind === 'report') {
    const { failure, check, index } = statement;
    return {
      operands: [check, index],
      build: (builder, ...operands) => report(builder, failure, operands[0], operands[1]),
    };
  }
  const build = statement.kind === 'store' && expandStore(statement);
  return build ? { operands: [statement.index, statement.value], build } : undefined;
}
