import { Link, Ring } from './ring.js';

class Entry<Key, Value> extends Link {
  constructor(
    readonly key: Key,
    readonly value: Value,
    readonly weight: number,
  ) {
    super();
  }
}

/** A cache that drops what was used longest ago, once the weights of its values pass `capacity`. */
export class LruCache<Key, Value> {
  readonly #entries = new Map<Key, Entry<Key, Value>>();
  readonly #byUse = new Ring<Entry<Key, Value>>();
  #weight = 0;

  constructor(
    private readonly capacity: number,
    private readonly onDrop: (value: Value) => void = () => {},
  ) {}

  get(key: Key): Value | undefined {
    const entry = this.#entries.get(key);
    if (entry) this.#byUse.add(entry);
    return entry?.value;
  }

  /** The newest value is kept whatever it weighs. */
  set(key: Key, value: Value, weight = 1): void {
    this.delete(key);
    const entry = new Entry(key, value, weight);
    this.#byUse.add(entry);
    this.#entries.set(key, entry);
    this.#weight += weight;
    for (let oldest = this.#byUse.oldest; oldest && oldest !== entry; oldest = this.#byUse.oldest) {
      if (this.#weight <= this.capacity) return;
      this.delete(oldest.key);
    }
  }

  delete(key: Key): void {
    const entry = this.#entries.get(key);
    if (!entry) return;
    this.#entries.delete(key);
    entry.unlink();
    this.#weight -= entry.weight;
    this.onDrop(entry.value);
  }
}
