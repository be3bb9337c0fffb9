// Describes an operation by a list of numbers and texts, from which both its key and a graph's fingerprint are made.
import { sha256 } from './digest.js';
import { type Lambda, lambda } from './expr.js';
import type { Graph, Operation } from './graph.js';
import type { Monoid } from './primitives.js';

export interface Writer {
  number(value: number): void;
  text(value: string): void;
}

export function writeList(writer: Writer, values: readonly number[]): void {
  writer.number(values.length);
  for (let at = 0; at < values.length; at++) writer.number(values[at]);
}

/** A longer key is replaced by its digest. */
const LONGEST_KEY = 1024;
const shortKeys = new WeakMap<Graph | Lambda | Monoid, string>();

/** A short stand-in for a key, so that a call or a map costs the same however much it does. */
function digestOf(keyed: Graph | Lambda): string {
  let digest = shortKeys.get(keyed);
  if (digest === undefined) {
    digest = keyed.key.length > LONGEST_KEY ? sha256(keyed.key, 'base64') : `{${keyed.key}}`;
    shortKeys.set(keyed, digest);
  }
  return digest;
}

function keyOfMonoid(monoid: Monoid): string {
  let key = shortKeys.get(monoid);
  if (key === undefined) {
    key = `${digestOf(monoid.combine)} ${lambda([], monoid.neutral).key} ${monoid.commutative}`;
    shortKeys.set(monoid, key);
  }
  return key;
}

/** Writes the same for operations that do the same to the same inputs and uniforms, and only for those. */
export function writeOperation(writer: Writer, operation: Operation): void {
  writer.text(operation.kind);
  if ('graph' in operation) writer.text(digestOf(operation.graph));
  else writeList(writer, operation.shape);
  switch (operation.kind) {
    case 'call':
      writer.number(operation.custom?.argumentCount ?? -1);
      if (operation.custom) writer.text(operation.custom.pullback ? digestOf(operation.custom.pullback) : '');
      return;
    case 'reshape':
      return;
    case 'loop':
      writer.number(Number(operation.isCounted));
      return;
    case 'vmap':
      writeList(writer, [operation.size, ...operation.mapped.map(Number)]);
      return;
    case 'map':
      writer.text(operation.body.key.length > LONGEST_KEY ? digestOf(operation.body) : operation.body.key);
      return;
    case 'view':
      writeList(writer, operation.origin);
      for (const step of operation.steps) {
        writer.number(step ? step.axis : -1);
        writer.number(step ? step.by : 0);
      }
      return;
    case 'pad':
      writeList(writer, operation.before);
      writer.text(operation.border);
      return;
    case 'concat':
      writer.number(operation.axis);
      return;
    case 'reduce':
      writeList(writer, operation.axes);
      writer.text(keyOfMonoid(operation.monoid));
      return;
    case 'contract':
      writeList(writer, operation.axes);
      return;
    case 'scan':
      writeList(writer, [operation.axis, Number(operation.exclusive)]);
      writer.text(keyOfMonoid(operation.monoid));
      return;
    case 'histogram':
      writer.text(keyOfMonoid(operation.monoid));
      return;
    case 'scatter':
      writeList(writer, [Number(operation.unique), Number(operation.isInRange ?? false)]);
      writer.text(operation.combine ? keyOfMonoid(operation.combine) : '');
      return;
    case 'sort':
      writer.number(Number(operation.descending));
      writer.text(operation.gives);
      return;
    default:
      operation satisfies never;
  }
}

class Key implements Writer {
  value = '';

  number(value: number): void {
    this.value += `${value} `;
  }

  text(value: string): void {
    this.value += `${value} `;
  }
}

/** Equal for operations that do the same to the same inputs and uniforms. */
export function keyOfOperation(operation: Operation): string {
  const key = new Key();
  writeOperation(key, operation);
  return key.value;
}

const MOST_TEXTS = 4096;
/** A text keeps its number until the table is full. It then gets a new one, which only makes old fingerprints miss. */
const textNumbers = new Map<string, number>();
let textsSeen = 0;

/** What is written, as plain numbers. They take far less time to make, hash and compare than a key does. */
export class Fingerprint implements Writer {
  numbers = new Float64Array(1024);
  length = 0;

  number(value: number): void {
    if (this.length === this.numbers.length) {
      const full = this.numbers;
      this.numbers = new Float64Array(2 * full.length);
      this.numbers.set(full);
    }
    this.numbers[this.length++] = value;
  }

  text(value: string): void {
    let number = textNumbers.get(value);
    if (number === undefined) {
      if (textNumbers.size >= MOST_TEXTS) textNumbers.clear();
      number = textsSeen++;
      textNumbers.set(value, number);
    }
    this.number(number);
  }

  /** Of the numbers from `start` on. It has 30 bits, so V8 keeps it as a small integer. */
  hash(start: number): number {
    const { numbers, length } = this;
    let hash = 0;
    for (let at = start; at < length; at++) {
      hash = Math.imul(hash ^ numbers[at], 0x9e3779b1) + 1;
      hash ^= hash >>> 15;
    }
    return hash >>> 2;
  }

  /** Whether the numbers from `start` on are those of `other` from `from` on. */
  matches(start: number, other: Float64Array, from: number): boolean {
    const { numbers, length } = this;
    for (let at = start; at < length; at++) if (numbers[at] !== other[from + at - start]) return false;
    return true;
  }
}
