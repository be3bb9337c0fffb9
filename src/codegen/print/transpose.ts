/*
 * Transposes a square of vectors in registers. Each round moves one bit of the row's number into the column's. The first
 * rounds transpose small squares of 128 bits a row, and the rest move those, so that every shuffle is one instruction.
 */
import type { Memory } from '../ir/code.js';
import { bitsAt, rawType, vectorLoad, vectorStore } from './memory.js';
import type { CType } from './types.js';
import { lane } from './vectors.js';

/** Gives one row from the rows of the round before. */
type Round = (row: number, before: (row: number) => string) => string;

/** A function that picks from the lanes of two vectors, numbered consecutively. */
function picking(t: CType, verb: string, pick: (lane: number) => number): string {
  const picks = Array.from({ length: t.lanes }, (_, each) => pick(each));
  const lanes = picks.map((each) => lane(each < t.lanes ? 'a' : 'b', each % t.lanes));
  return t.prelude.function(
    `${verb}_${t}`,
    `${t} ${verb}_${t}(${t} a, ${t} b)`,
    () => `return (${t})(${lanes.join(', ')});`,
  );
}

function roundsFor(t: CType): Round[] {
  const { lanes, bits } = t;
  const side = Math.min(lanes, 128 / bits);
  const squares = lanes / side;
  const interleave: Round = (row, before) => {
    const [first, half] = [row - (row % side) + ((row % side) >> 1), row % 2];
    const pick = (at: number): number => (at % 2) * lanes + at - (at % side) + ((half * side + (at % side)) >> 1);
    return `${picking(t, half ? 'zip_high' : 'zip_low', pick)}(${before(first)}, ${before(first + side / 2)})`;
  };
  const evenOrOdd: Round = (row, before) => {
    const [first, odd] = [((2 * Math.floor(row / side)) % squares) * side + (row % side), Number(row >= lanes / 2)];
    const pick = (at: number): number => (2 * Math.floor(at / side) + odd) * side + (at % side);
    return `${picking(t, odd ? 'odd_squares' : 'even_squares', pick)}(${before(first)}, ${before(first + side)})`;
  };
  return [...new Array(Math.log2(side)).fill(interleave), ...new Array(Math.log2(squares)).fill(evenOrOdd)];
}

export function transpose(t: CType, from: Memory, to: Memory, index: CType, args: readonly string[]): string {
  const raw = rawType(t, from);
  const element = raw.of(raw.scalar, 1);
  const name = `transpose_${from.space}_${to.space}_${raw}`;
  const parameters = `const ${from.space} ${element} *from, ${index} from_pitch, ${to.space} ${element} *to, ${index} to_pitch`;
  t.prelude.function(name, `__attribute__((noinline)) void ${name}(${parameters})`, () => {
    const rows = Array.from({ length: t.lanes }, (_, row) => row);
    const rounds = roundsFor(raw);
    const at = (round: number, row: number): string => `${'abcde'[round]}${row}`;
    const lines = rows.map(
      (row) => `const ${raw} ${at(0, row)} = ${vectorLoad(raw, from.space)}(from + ${row} * from_pitch);`,
    );
    for (const [nth, round] of rounds.entries()) {
      lines.push(...rows.map((row) => `const ${raw} ${at(nth + 1, row)} = ${round(row, (each) => at(nth, each))};`));
    }
    return [
      ...lines,
      ...rows.map((row) => `${vectorStore(raw, to.space)}(to + ${row} * to_pitch, ${at(rounds.length, row)});`),
    ].join('\n');
  });
  return `${name}(${bitsAt(from, args[0])}, ${args[1]}, ${bitsAt(to, args[2])}, ${args[3]})`;
}
