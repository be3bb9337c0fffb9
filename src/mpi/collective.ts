// Runs collective calls: in the order in which they were made, and with any failure of one rank told to all.
import { KenazError } from '../core/errors.js';
import { type Node, storageOf } from '../core/node.js';
import type { Shape } from '../core/shape.js';
import type { MpiCall } from '../native/mpi.js';
import { reasonOf } from '../native/status.js';
import { nodeOf } from '../ops/arguments/handle.js';
import type { Structure } from '../ops/arguments/structure.js';
import { reshaped } from '../ops/primitives/layout.js';
import { constant } from '../ops/primitives/maps.js';
import { type Tensor, tensorOf } from '../ops/tensor/tensor.js';
import { compute, inputsFilledBy, moveTo, ownNode, withBytes } from '../runtime/index.js';
import { checkAgreement, signatureOf } from './agreement.js';
import { type Link, meeting } from './link.js';

/** One rank's part in a call. */
export interface Collective extends Omit<MpiCall, 'signature' | 'transfers'> {
  /** The call as an error quotes it, with every argument but the tensors that the ranks must agree on. */
  readonly call: string;
  readonly tree: Structure;
  readonly sends: boolean;
  /** What each tensor of its result holds. */
  readonly result: 'received' | 'own' | 'zeros';
  /** The axes that a result has before those of its operand. */
  readonly newAxes?: Shape;
}

type Perform = (call: MpiCall) => Promise<void>;

function dataView({ buffer, byteOffset, byteLength }: ArrayBufferView): DataView {
  return new DataView(buffer, byteOffset, byteLength);
}

/** An ordinary array of the user's is copied, since it could be transferred and freed while MPI reads it. */
function sendable(node: Node): Node {
  return storageOf(node)?.copies[0]?.isLent ? node : ownNode(node);
}

async function carryOut(caller: string, collective: Collective, isAlone: boolean, perform: Perform): Promise<unknown> {
  const { call, tree, sends, result, newAxes = [], ...route } = collective;
  const nodes = tree.leaves.map((leaf, nth) => nodeOf(leaf, `${caller}: ${tree.places[nth]}`));
  const values = nodes.map(({ dtype, shape }) => ({ dtype, shape: [...newAxes, ...shape] }));
  // Records match by key, in whatever order each rank wrote theirs.
  const order = [...nodes.keys()].sort((a, b) => (tree.places[a] < tree.places[b] ? -1 : 1));
  const operands = order.map((nth) => ({ place: tree.places[nth], dtype: nodes[nth].dtype, shape: nodes[nth].shape }));
  const signature = signatureOf({ kind: 'call', call, operands });

  const sent = sends && !isAlone ? nodes.map(sendable) : [];
  const transfer = (sources: ArrayBufferView[], targets: ArrayBufferLike[]): Promise<void> => {
    const transfers = order.map((nth) => ({
      dtype: nodes[nth].dtype,
      source: sources[nth] && dataView(sources[nth]),
      target: targets[nth] && new DataView(targets[nth]),
    }));
    return perform({ ...route, signature, transfers });
  };

  if (result === 'received' && !isAlone) {
    const received = await withBytes(sent, (sources) =>
      inputsFilledBy(values, (targets) => transfer(sources, targets)),
    );
    return tree.holding(
      received.map((node, nth) => {
        const { device } = nodes[nth];
        return tensorOf(device ? moveTo(node, device) : node);
      }),
    );
  }
  const tensors = values.map(({ dtype, shape }, nth): Tensor => {
    return tensorOf(result === 'zeros' ? constant(shape, dtype, 0, nodes[nth].device) : reshaped(nodes[nth], shape));
  });
  await withBytes(sent, async (sources) => {
    // As on the other ranks, the result is then free of the operand's errors and of later changes to a wrapped array.
    if (result !== 'zeros') await compute(tensors.map((tensor) => nodeOf(tensor, caller)));
    await transfer(sources, []);
  });
  return tree.holding(tensors);
}

export class Collectives {
  /** The end of the last call. */
  #last: Promise<unknown> = Promise.resolve();

  constructor(private readonly link: Link) {}

  /** Gives a tree like the operand. `plan` checks the arguments, and runs before this returns. */
  run(caller: string, plan: () => Collective): Promise<unknown> {
    const running = this.#runAfter(this.#last, caller, plan);
    this.#last = running.then(
      () => {},
      () => {},
    );
    // A promise of its own, so that a rejection which the user ignores still ends the job.
    return running.then();
  }

  async #runAfter(previous: Promise<unknown>, caller: string, plan: () => Collective): Promise<unknown> {
    let hasMet = false;
    try {
      return await carryOut(caller, plan(), this.link.size === 1, async (call) => {
        await previous;
        hasMet = true;
        checkAgreement(caller, await this.link.perform(call));
      });
    } catch (error) {
      if (hasMet) throw error;
      // The others are waiting for this call.
      const code = error instanceof KenazError ? error.code : 'VALUE';
      await previous;
      await this.link.perform(meeting(signatureOf({ kind: 'failure', code, message: reasonOf(error) })));
      throw error;
    }
  }
}
