import type { DType } from '../core/dtype.js';
import { KenazError } from '../core/errors.js';
import type { Shape } from '../core/shape.js';
import { checkAccepts, describe, isWhole } from '../ops/arguments/checks.js';
import { nodeOf } from '../ops/arguments/handle.js';
import { checkedLater, optionParser } from '../ops/arguments/options.js';
import { Structure } from '../ops/arguments/structure.js';
import type { Tensor } from '../ops/tensor/tensor.js';
import type { AnyTensor, Leaf } from '../ops/tensor/tree-types.js';
import { type Collective, Collectives } from './collective.js';
import type { Link } from './link.js';

/** How `allReduce` combines elements: as `add`, `minimum` or `maximum` does. */
export type Reduction = 'sum' | 'min' | 'max';

/** Options of `exchange`. */
export interface ExchangeOptions {
  /** The rank to send to, if any. */
  readonly to?: number | null;
  /** The rank to receive from, if any. */
  readonly from?: number | null;
}

/** `Tree`, if it holds nothing but tensors. A constraint with `[]` makes `tsc` take a list of them for a tuple. */
type OfTensors<Tree> = Tree extends AnyTensor
  ? Tree
  : Tree extends Leaf | string | null | undefined
    ? 'a tensor is needed here'
    : { [Key in keyof Tree]: OfTensors<Tree[Key]> };

/** All the ranks of a job. Each must make the same calls in the same order, with the same dtypes and shapes. */
export interface World {
  /** This process's number, from 0 to `size - 1`. */
  readonly rank: number;
  /** How many ranks there are. */
  readonly size: number;
  /** Combines the ranks' trees element by element, and gives each rank the result. */
  allReduce<Tree extends object | []>(tree: OfTensors<Tree>, op: Reduction): Promise<Tree>;
  /** The tree of rank `root`, which is 0 by default. The others' give only its dtypes and shapes, and are not computed. */
  broadcast<Tree extends object | []>(tree: OfTensors<Tree>, root?: number): Promise<Tree>;
  /** Every rank's tensor, stacked along a new first axis. */
  allGather<D extends DType, S extends Shape>(tensor: Tensor<D, S>): Promise<Tensor<D, [number, ...S]>>;
  /** Sends a tensor to rank `to`, and gives the one that rank `from` sent, or zeros if there is no `from`. */
  exchange<D extends DType, S extends Shape>(tensor: Tensor<D, S>, options: ExchangeOptions): Promise<Tensor<D, S>>;
  /** Settles once every rank has called it. */
  barrier(): Promise<void>;
}

const exchangeOptions = optionParser({ to: checkedLater, from: checkedLater });

function checkedRank(caller: string, name: string, rank: unknown, { size }: Link): number {
  if (isWhole(rank) && rank >= 0 && rank < size) return rank;
  const none = caller === 'exchange' ? ', or null for none' : '';
  throw new KenazError(
    'VALUE',
    `${caller}: ${name} cannot be ${describe(rank)}. Give a rank from 0 to ${size - 1}${none}.`,
  );
}

function single(caller: string, tensor: unknown): Structure {
  nodeOf(tensor, caller);
  return new Structure(caller, 'the tensor', tensor);
}

function allReduce(given: unknown, op: unknown): Collective {
  if (op !== 'sum' && op !== 'min' && op !== 'max') {
    throw new KenazError('VALUE', `allReduce: ${describe(op)} is not a reduction. Give 'sum', 'min' or 'max'.`);
  }
  const tree = new Structure('allReduce', 'tree', given);
  for (const [nth, place] of tree.places.entries()) {
    const { dtype } = nodeOf(tree.leaves[nth], `allReduce: ${place}`);
    if (op === 'sum') checkAccepts('allReduce', dtype, 'numeric', `for a sum, ${place}`);
  }
  return { call: `allReduce(tree, '${op}')`, operation: op, tree, sends: true, result: 'received' };
}

function broadcast(link: Link, given: unknown, from: unknown): Collective {
  const root = checkedRank('broadcast', 'root', from, link);
  const tree = new Structure('broadcast', 'tree', given);
  const sends = root === link.rank;
  return {
    call: `broadcast(tree, ${root})`,
    operation: 'broadcast',
    root,
    tree,
    sends,
    result: sends ? 'own' : 'received',
  };
}

function allGather({ size }: Link, tensor: unknown): Collective {
  const tree = single('allGather', tensor);
  return { call: 'allGather', operation: 'allGather', tree, sends: true, result: 'received', newAxes: [size] };
}

function exchange(link: Link, tensor: unknown, options: unknown): Collective {
  const tree = single('exchange', tensor);
  const given = exchangeOptions('exchange', options ?? null);
  const [to, from] = (['to', 'from'] as const).map((name) =>
    (given[name] ?? null) === null ? undefined : checkedRank('exchange', name, given[name], link),
  );
  const result = from === undefined ? 'zeros' : 'received';
  return { call: 'exchange', operation: 'exchange', to, from, tree, sends: to !== undefined, result };
}

function barrier(): Collective {
  return { call: 'barrier', operation: 'barrier', tree: new Structure('barrier', '', []), sends: false, result: 'own' };
}

export function worldOver(link: Link): World {
  const collectives = new Collectives(link);
  // The signatures above guarantee the type of each result.
  const run = <Result>(caller: string, plan: () => Collective) => collectives.run(caller, plan) as Promise<Result>;
  return Object.freeze<World>({
    rank: link.rank,
    size: link.size,
    allReduce: (tree, op) => run('allReduce', () => allReduce(tree, op)),
    broadcast: (tree, root = 0) => run('broadcast', () => broadcast(link, tree, root)),
    allGather: (tensor) => run('allGather', () => allGather(link, tensor)),
    exchange: (tensor, options) => run('exchange', () => exchange(link, tensor, options)),
    barrier: async () => void (await run('barrier', barrier)),
  });
}
