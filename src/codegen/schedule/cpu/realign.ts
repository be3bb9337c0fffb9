/*
 * Load realignment (Eichenberger, Wu and O'Brien, 2004). A vector as wide as a cache line straddles two lines unless it
 * is aligned, and a stencil loads mostly such. So of the loads that overlap, one stays, and the others are shuffles of it.
 *
 *   a = x[j - 1:16];  b = x[j:16];  c = x[j + 1:16]   →   b = x[j:16];  a = (x[j - 1], b[0:15]);  c = (b[1:15], x[j + 16])
 */
import { DTYPES } from '../../../core/dtype.js';
import type { Builder, Placed } from '../../ir/builder.js';
import { broadcast, type Code, load, type Memory, plus, shuffle } from '../../ir/code.js';
import type { Statement } from '../../ir/kernel.js';
import { powerAbove } from '../sizes.js';
import { LINE_BYTES, type Vectoring } from './blocks.js';

/** A load of neighbouring elements that a block declares. */
interface VectorLoad extends Placed {
  readonly target: Code;
  readonly memory: Memory;
  readonly start: Code;
}

/** `length` elements from `place` on, in the first lanes of a vector. */
interface Segment {
  readonly place: number;
  readonly length: number;
  readonly vector: Code;
}

/** Realigns the loads of each block that `body` builds. With narrower vectors the shuffles would cost what they save. */
export function withRealignedLoads(builder: Builder, vectoring: Vectoring | undefined, body: () => void): void {
  if (!vectoring || 4 * builder.target.vectorWidth < LINE_BYTES) body();
  else builder.rewritingBlocks((statements) => realign(builder, statements, vectoring.skew ?? 0), body);
}

function realign(builder: Builder, statements: readonly Statement[], skew: number): void {
  const runs = overlappingRuns(vectorLoadsIn(builder, statements));
  const runOf = new Map(runs.flatMap((run) => run.map(({ target }) => [target, run] as const)));
  const loaded = new Map<readonly VectorLoad[], Segment[]>();
  for (const statement of statements) {
    const run = statement.kind === 'declare' ? runOf.get(statement.target) : undefined;
    const wanted = statement.kind === 'declare' ? run?.find(({ target }) => target === statement.target) : undefined;
    if (!run || !wanted) {
      builder.add(statement);
      continue;
    }
    const segments = loaded.get(run) ?? loadSegments(builder, run, wanted, skew);
    loaded.set(run, segments);
    builder.add({ kind: 'declare', target: wanted.target, value: assemble(segments, wanted) });
  }
}

/** Only of memory that the block does not write, since they are going to move. */
function vectorLoadsIn(builder: Builder, statements: readonly Statement[]): VectorLoad[] {
  const written = new Set(statements.flatMap((statement) => (statement.kind === 'store' ? statement.memory.name : [])));
  return statements.flatMap((statement) => {
    if (statement.kind !== 'declare') return [];
    const { target, value } = statement;
    const placed = builder.placed.get(target);
    if (!placed || value.kind !== 'load' || written.has(value.memory.name)) return [];
    const { memory, args, lanes } = value;
    return lanes * DTYPES[memory.dtype].bytes < LINE_BYTES ? [] : { ...placed, target, memory, start: args[0] };
  });
}

/** The lists of loads that leave no gap between them and have some overlap, each from its lowest place. */
function overlappingRuns(loads: readonly VectorLoad[]): VectorLoad[][] {
  const latest = new Map<string, VectorLoad[]>();
  const runs: VectorLoad[][] = [];
  for (const next of loads.toSorted((a, b) => a.place - b.place)) {
    const key = `${next.memory.name} ${next.target.lanes} ${next.family}`;
    const run = latest.get(key);
    if (run && next.place - run[run.length - 1].place <= next.target.lanes) run.push(next);
    else latest.set(key, runs[runs.push([next]) - 1]);
  }
  return runs.filter((run) => run.some(({ place, target }) => (place - run[0].place) % target.lanes !== 0));
}

/** Loads just the elements of a run: whole vectors, and then what juts out at each end. `first` is its earliest load. */
function loadSegments(builder: Builder, run: readonly VectorLoad[], first: VectorLoad, skew: number): Segment[] {
  const { lanes } = first.target;
  const [from, to] = [run[0].place, run[run.length - 1].place + lanes];
  const segment = (place: number, length: number): Segment => {
    const value = load(first.memory, plus(first.start, place - first.place), length);
    const widened = length === 1 ? broadcast(value, lanes) : widen(builder, value, lanes);
    return { place, length, vector: builder.let(length === lanes ? 'whole' : 'end', widened) };
  };
  // Where the rows are aligned, so is the whole vector. Elsewhere the middle one leaves the least at the ends.
  const choices = run.filter(({ place }) => place < from + lanes);
  const { place: anchor } = choices.find(({ place }) => (place - skew) % lanes === 0) ?? choices[choices.length >> 1];
  const segments: Segment[] = [];
  let end = anchor;
  for (; end + lanes <= to; end += lanes) segments.push(segment(end, lanes));
  if (anchor > from) segments.push(segment(from, powerAbove(anchor - from)));
  if (end < to) segments.push(segment(to - powerAbove(to - end), powerAbove(to - end)));
  return segments;
}

function widen(builder: Builder, value: Code, lanes: number): Code {
  return value.lanes === lanes ? value : shuffle([builder.let('v', value)], lanes, (lane) => lane % value.lanes);
}

function assemble(segments: readonly Segment[], { place, target: { lanes } }: VectorLoad): Code {
  const holders = Array.from({ length: lanes }, (_, lane) =>
    segments.findIndex((each) => place + lane >= each.place && place + lane < each.place + each.length),
  ).map((nth) => segments[nth]);
  const sources = [...new Set(holders)];
  if (sources.length === 1) return sources[0].vector;
  return shuffle(
    sources.map(({ vector }) => vector),
    lanes,
    (lane) => {
      const holder = holders[lane];
      // An end repeats across its vector. Taking its last copy makes the shuffle one shift of two vectors.
      const copy = holder === sources[0] ? lanes - holder.length : 0;
      return sources.indexOf(holder) * lanes + copy + place + lane - holder.place;
    },
  );
}
