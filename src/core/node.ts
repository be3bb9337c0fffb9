import type { Device } from './device.js';
import type { Element } from './dtype.js';
import { type Operation, outputTypes, type Value } from './graph.js';
import type { Storage } from './storage.js';

/** One array of a running program: an output of an operation until it is computed, and stored data from then on. */
export interface Node extends Value {
  /** Where the user put it or what it was made from; `undefined` leaves the choice to the settings. */
  readonly device: Device | undefined;
  /** Which of its operation's outputs it is. */
  position: number;
  source: Application | Input;
  /** How many tensors, reads and held nodes need it. The runtime counts them, so that `dispose` can free early. */
  holders: number;
  /** The outputs of one operation share this. */
  history: History;
  /** The last walk that reached it, and a number that belongs to that walk. They save each walk a `Map`. */
  walk: number;
  mark: number;
}

/** An operation with the nodes and the uniforms that it is applied to. */
export type Application = Operation & {
  readonly inputs: readonly Node[];
  /** What the `uniform` expressions of the operation stand for. */
  readonly uniforms: readonly Element[];
};

export interface Input {
  readonly kind: 'input';
  readonly storage: Storage;
}

/** What the runtime needs to know of a node's past, to keep lazy work from piling up. */
export interface History {
  /** Rises in the order that nodes are made. */
  readonly serial: number;
  /** Whether it comes from an argument of a function being traced, and so can never be computed. */
  readonly isSymbolic: boolean;
  /** Whether the user got it as a tensor, or it is only a step within a call. */
  hasTensor: boolean;
  /** All the outputs of an operation that holds a graph. Any other leaves this empty. */
  siblings: readonly Node[];
  /** The longest chain of pending operations that ends here, and the least serial among them, as last counted. */
  depth: number;
  oldest: number;
  /** The number of the last read that computed it without storing it, or 0. */
  lastRead: number;
  /** How many reads have done that. */
  reads: number;
  /** How many reads in turn have built on pending work that ends here. */
  generation: number;
  /** Where it stood among the new work of the first read that computed it, or 0. */
  place: number;
  /** Of a node that a read has stored: the places whose nodes were needed again by later reads. */
  reusedPlaces: Places | undefined;
  /** Whether storing it ahead of need has failed, and must not be tried again. */
  staysLazy: boolean;
}

export type Places = ReadonlySet<number>;

const NO_NODES: readonly Node[] = [];

let nodesMade = 0;

let walksMade = 0;

/** The marks of one walk last until another reaches the same nodes, so it must not wait or start another. */
export function newWalk(): number {
  return ++walksMade;
}

/** The serial that the next node will get. */
export function nextSerial(): number {
  return nodesMade;
}

function historyAfter(inputs: readonly Node[], isSymbolic = false): History {
  const serial = nodesMade++;
  let depth = 0;
  let oldest = serial;
  let symbolic = isSymbolic;
  for (const { source, history } of inputs) {
    symbolic ||= history.isSymbolic;
    if (source.kind === 'input') continue;
    depth = Math.max(depth, history.depth + 1);
    oldest = Math.min(oldest, history.oldest);
  }
  return {
    serial,
    isSymbolic: symbolic,
    hasTensor: false,
    siblings: NO_NODES,
    depth,
    oldest,
    lastRead: 0,
    reads: 0,
    generation: 0,
    place: 0,
    reusedPlaces: undefined,
    staysLazy: false,
  };
}

/** Under the arguments of a function that is being traced. */
export const NO_DATA: Storage = { copies: [], borrowed: false, holders: 0 };

export function inputNode({ dtype, shape }: Value, device: Device | undefined, storage: Storage): Node {
  const history = historyAfter([], storage === NO_DATA);
  return {
    dtype,
    shape,
    device,
    position: 0,
    source: { kind: 'input', storage },
    holders: 0,
    history,
    walk: 0,
    mark: 0,
  };
}

/** The nodes for an operation's outputs, on one device or each on its own. The caller has checked its arguments. */
export function outputsOf(source: Application, placement?: Device | readonly (Device | undefined)[]): Node[] {
  const { inputs } = source;
  let inherited: Device | undefined;
  for (let at = 0; at < inputs.length && !inherited; at++) inherited = inputs[at].device;
  const history = historyAfter(inputs);
  const types = outputTypes(source, inputs[0]);
  const nodes = new Array<Node>(types.length);
  for (let position = 0; position < types.length; position++) {
    const { dtype, shape } = types[position];
    const device = placement && 'length' in placement ? placement[position] : (placement ?? inherited);
    nodes[position] = { dtype, shape, device, position, source, holders: 0, history, walk: 0, mark: 0 };
  }
  if ('graph' in source) history.siblings = nodes.slice();
  return nodes;
}

/** Makes a node stored data. It forgets its siblings, which would otherwise keep each other's memory alive. */
export function storeIn(node: Node, storage: Storage): void {
  node.source = { kind: 'input', storage };
  node.history = historyAfter([]);
}

/** A node's storage, once it is computed. */
export function storageOf({ source }: Node): Storage | undefined {
  return source.kind === 'input' ? source.storage : undefined;
}

/** The nodes that must be kept in order to compute this one. */
export function inputsOf({ source }: Node): readonly Node[] {
  return source.kind === 'input' ? NO_NODES : source.inputs;
}
