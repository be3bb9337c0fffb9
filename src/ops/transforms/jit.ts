import { types } from 'node:util';
import type { Device } from '../../core/device.js';
import { KenazError } from '../../core/errors.js';
import { LruCache } from '../../core/lru-cache.js';
import type { Node } from '../../core/node.js';
import { call, isTracing, type Traced, trace } from '../../core/trace.js';
import { retain } from '../../runtime/index.js';
import { describe } from '../arguments/checks.js';
import { Handle, nodeOf } from '../arguments/handle.js';
import { describeTree, mapLeaves } from '../arguments/trees.js';
import { tensorOf } from '../tensor/tensor.js';

/** How many signatures each function remembers. */
const MAX_TRACES = 64;

/** Marks the place of a tensor in what a function returned. */
const TENSOR = Symbol('tensor');

interface Trace {
  readonly traced: Traced;
  readonly returned: unknown;
}

const deviceIds = new Map<Device | undefined, number>();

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

function traceCall(fn: (...args: unknown[]) => unknown, args: readonly unknown[], nodes: readonly Node[]): Trace {
  let returned: unknown;
  const traced = trace('jit', nodes, (parameters) => {
    let next = 0;
    const standIns = mapLeaves('jit', args, (leaf) => (leaf instanceof Handle ? tensorOf(parameters[next++]) : leaf));
    const result = fn(...(standIns as unknown[]));
    if (types.isPromise(result)) {
      result.catch(() => {});
      throw new KenazError('TRACE', 'jit: the function is async. Make it synchronous, and await its results outside.');
    }
    const results: Node[] = [];
    returned = mapLeaves('jit', result, (leaf) => {
      if (leaf instanceof Handle) results.push(nodeOf(leaf, 'jit'));
      else labelOfValue(leaf, 'a result');
      return leaf instanceof Handle ? TENSOR : leaf;
    });
    return results;
  });
  // The function may be called after the tensors that it closes over are disposed.
  for (const node of traced.captured) retain(node);
  return { traced, returned };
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
    // Within another trace it is only a function, since it may close over that trace's arguments.
    if (isTracing()) return fn(...args);
    const nodes: Node[] = [];
    const signature = describeTree(args, (leaf) => {
      if (!(leaf instanceof Handle)) return labelOfValue(leaf, 'an argument');
      const node = nodeOf(leaf, 'jit');
      nodes.push(node);
      return labelOfNode(node);
    });
    let known = traces.get(signature);
    if (!known) {
      known = traceCall(fn as (...args: unknown[]) => unknown, args, nodes);
      traces.set(signature, known);
    }
    const results = call(known.traced, nodes);
    let next = 0;
    return mapLeaves('jit', known.returned, (leaf) => (leaf === TENSOR ? tensorOf(results[next++]) : leaf)) as Result;
  };
}
