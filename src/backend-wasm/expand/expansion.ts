import type { BlockBuilder } from '../../codegen/ir/block-builder.js';
import { type Code, code, laneOf, shuffle } from '../../codegen/ir/code.js';

/**
 * Writes an operation that has no instruction in simpler ones. Its operands are names, or broadcasts of names or
 * constants, so it may use each many times.
 */
export type Expansion = (builder: BlockBuilder, a: Code, b: Code, c: Code) => Code;

export function lanesOf({ lanes }: Code): number[] {
  return Array.from({ length: lanes }, (_, lane) => lane);
}

/** The same operation on each lane alone: scalarisation. */
export function byLane(value: Code): Expansion {
  if (value.lanes === 1) throw new Error(`WebAssembly has no form for a ${value.kind} of ${value.scalar}.`);
  return (_, ...operands) => {
    const argsAt = (lane: number): Code[] =>
      operands.slice(0, value.args.length).map((arg) => (arg.kind === 'broadcast' ? arg.args[0] : laneOf(arg, lane)));
    const scalars = lanesOf(value).map((lane) => code({ ...value }, { scalar: value.scalar, lanes: 1 }, argsAt(lane)));
    return shuffle(scalars, value.lanes, (lane) => lane);
  };
}
