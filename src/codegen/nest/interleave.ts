/*
 * Layout of a block of rows that step through their loops side by side. Each row's array is stored with the rows as its
 * last axis, so that one step loads a vector and not an element from each of many cache lines. Futhark transposes for
 * the same reason, to coalesce.
 *
 *   loop s: for i < 64: … x[256*i + s]   →   for i, j: t[i + 64*j] = x[256*i + j];  loop s: for i < 64: … t[i + 64*s]
 */
import { DTYPES } from '../../core/dtype.js';
import { loopsOf } from '../sequence.js';
import {
  coefficient,
  type Index,
  type LoopVar,
  loopVar,
  positionOf,
  quotient,
  remainder,
  weighted,
} from './index-expr.js';
import { accessesOf, mapNest, type Nest, operatorTermsOf, type Place } from './nest.js';
import { mapNests, nestsOf, type RowBlocks } from './program.js';
import { Rewrite } from './rewrite.js';
import { type Buffer, findAll, load } from './term.js';

/** A larger block would not stay in the cache between its copy and its use. */
const LARGEST_COPY_BYTES = 2 ** 20;

/** The buffers that are walked with one row in each lane, and that nothing needs in their given layout. */
function stridedBuffers({ body, axes: [{ block: blockRows }], windows, shared }: RowBlocks): Set<Buffer> {
  const strided = new Set<Buffer>();
  for (const nest of nestsOf(body)) {
    const rows = nest.domain.find(({ extent }) => extent === blockRows);
    for (const { buffer, index } of accessesOf(nest)) {
      const length = buffer.length / blockRows;
      const isAffordable = !windows.has(buffer) || buffer.length * DTYPES[buffer.dtype].bytes <= LARGEST_COPY_BYTES;
      if (rows && coefficient(index, rows) === length && length > 1 && isAffordable) strided.add(buffer);
    }
  }
  const fixed = nestsOf(body)
    .flatMap((nest): Place[] => [
      ...findAll('load', operatorTermsOf(nest)),
      ...(nest.kind === 'map' || nest.kind === 'scatter' ? [] : nest.stores),
    ])
    .map(({ buffer }) => buffer);
  for (const buffer of [...shared, ...fixed]) strided.delete(buffer);
  // Buffers that change places must have one layout. A state is in a pair for each loop that it goes through.
  const pairs = loopsOf(body).flatMap(({ swaps }) => swaps);
  const isMixed = ([now, next]: readonly Buffer[]): boolean => strided.has(now) !== strided.has(next);
  for (let pair = pairs.find(isMixed); pair; pair = pairs.find(isMixed))
    for (const buffer of pair) strided.delete(buffer);
  return strided;
}

/** Schedules take the last loop variable for the one along which the results lie. */
function inStoreOrder(nest: Nest): Nest {
  if (nest.kind !== 'map' && !(nest.kind === 'scatter' && nest.unique)) return nest;
  const stride = (along: LoopVar): number => Math.abs(coefficient(nest.stores[0].index, along));
  return { ...nest, domain: nest.domain.toSorted((a, b) => stride(b) - stride(a)) };
}

export function interleaveRows(block: RowBlocks): RowBlocks {
  const {
    axes: [{ block: blockRows }],
    windows,
  } = block;
  const strided = blockRows > 1 ? stridedBuffers(block) : [];
  const copies = new Map([...strided].map((buffer): [Buffer, Buffer] => [buffer, { ...buffer, role: 'result' }]));
  if (copies.size === 0) return block;
  const transposed = ({ length }: Buffer, index: Index): Index =>
    weighted([quotient(index, length / blockRows), remainder(index, length / blockRows)], [1, blockRows]);
  const rewrite = new Rewrite({
    relocate: (access) => {
      const buffer = copies.get(access.buffer);
      return buffer ? { buffer, index: transposed(buffer, access.index) } : access;
    },
  });
  const copying = (role: Buffer['role']): Nest[] =>
    [...copies].flatMap(([buffer, copy]) => {
      if (!windows.has(buffer) || buffer.role !== role) return [];
      const domain = [loopVar('i', blockRows), loopVar('j', buffer.length / blockRows)];
      const given = { buffer, index: positionOf(domain) };
      const own = { buffer: copy, index: transposed(buffer, given.index) };
      const [from, to] = role === 'input' ? [given, own] : [own, given];
      return inStoreOrder(mapNest([], domain, [{ ...to, value: load(from.buffer, from.index) }]));
    });
  const body = mapNests(
    block.body,
    (nest) => inStoreOrder(rewrite.nest(nest)),
    (buffer) => copies.get(buffer) ?? buffer,
  );
  return { ...block, body: [...copying('input'), ...body, ...copying('result')] };
}
