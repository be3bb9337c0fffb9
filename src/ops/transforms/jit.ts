import type { Device } from '../../core/backend.js';
import { KenazError } from '../../core/errors.js';
import { LruCache } from '../../core/lru-cache.js';
import type { Node } from '../../core/node.js';
import { placeholderFor, type Replay, record } from '../../runtime/index.js';
import { describe } from '../arguments/checks.js';
import { Handle, nodeOf } from '../arguments/handle.js';
import { describeTree, mapLeaves } from '../arguments/trees.js';
import { tensorOf } from '../tensor/tensor.js';

/** How many signatures each function remembers. */
const MAX_TRACES = 64;

/** Marks the place of a tensor in what a function returned. */
const TENSOR = Symbol('tensor');

interface Trace {
  readonly replay: Replay;
  readonly returned: unknown;
}

const deviceIds = new Map<Device | undefined, number>();
let tracing = false;

function labelOfNode({ dtype, shape, device }: Node): string {
  if (!deviceIds.has(device)) deviceIds.set(device, deviceIds.size);
  return `${dtype}(${shape})@${deviceIds.get(device)}`;
}

/** Tells apart all values that a function could tell apart. */
function labelOfValue(value: unknown, role: string): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'number') return Object.is(value, -0) ? '-0' : String(value);
  if (typeof value === 'boolean' || value === null || value === undefined) return String(value);
  throw new KenazError(
    'VALUE',
    `jit: ${describe(value)} cannot be ${role}. Use tensors, numbers, and arrays or plain objects of them.`,
  );
}

function trace(fn: (...args: unknown[]) => unknown, args: readonly unknown[]): Trace {
  const placeholders: Node[] = [];
  const standIns = mapLeaves(args, (leaf) => {
    if (!(leaf instanceof Handle)) return leaf;
    const placeholder = placeholderFor(nodeOf(leaf, 'jit'));
    placeholders.push(placeholder);
    return tensorOf(placeholder);
  });
  let result: unknown;
  tracing = true;
  try {
    result = fn(...(standIns as unknown[]));
  } finally {
    tracing = false;
  }
  if (result instanceof Promise) {
    result.catch(() => {});
    throw new KenazError('TRACE', 'jit: the function is async. Make it synchronous, and await its results outside.');
  }
  const results: Node[] = [];
  const returned = mapLeaves(result, (leaf) => {
    if (leaf instanceof Handle) results.push(nodeOf(leaf, 'jit'));
    else labelOfValue(leaf, 'a result');
    return leaf instanceof Handle ? TENSOR : leaf;
  });
  return { replay: record(placeholders, results), returned };
}

/**
 * A function that calls `fn` once for each signature, and from then on replays what it did. A signature is the dtype,
 * shape and device of each tensor, and the value of everything else. Tensors and numbers that `fn` closes over are
 * those that it saw when it was traced. The results are lazy, as all tensors are.
 */
export function jit<Args extends unknown[], Result>(fn: (...args: Args) => Result): (...args: Args) => Result {
  if (typeof fn !== 'function') {
    throw new KenazError('VALUE', `jit: ${describe(fn)} is not a function. Give one, as in (x) => x.mul(2).`);
  }
  const traces = new LruCache<string, Trace>(MAX_TRACES);
  return (...args) => {
    // Within another trace it is only a function, so that the two can fuse.
    if (tracing) return fn(...args);
    const nodes: Node[] = [];
    const signature = describeTree(args, (leaf) => {
      if (!(leaf instanceof Handle)) return labelOfValue(leaf, 'an argument');
      const node = nodeOf(leaf, 'jit');
      nodes.push(node);
      return labelOfNode(node);
    });
    let known = traces.get(signature);
    if (!known) {
      known = trace(fn as (...args: unknown[]) => unknown, args);
      traces.set(signature, known);
    }
    const results = known.replay(nodes);
    let next = 0;
    return mapLeaves(known.returned, (leaf) => (leaf === TENSOR ? tensorOf(results[next++]) : leaf)) as Result;
  };
}
