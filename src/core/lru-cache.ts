/** The entries form a ring, from the one that was used longest ago to the newest. */
class Link {
  older: Link = this;
  newer: Link = this;

  unlink(): void {
    this.older.newer = this.newer;
    this.newer.older = this.older;
  }

  moveBefore(end: Link): void {
    this.unlink();
    this.older = end.older;
    this.newer = end;
    end.older.newer = this;
    end.older = this;
  }
}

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
  readonly #end = new Link();
  #weight = 0;

  constructor(
    private readonly capacity: number,
    private readonly onDrop: (value: Value) => void = () => {},
  ) {}

  get(key: Key): Value | undefined {
    const entry = this.#entries.get(key);
    entry?.moveBefore(this.#end);
    return entry?.value;
  }

  /** The newest value is kept whatever it weighs. */
  set(key: Key, value: Value, weight = 1): void {
    this.delete(key);
    const entry = new Entry(key, value, weight);
    entry.moveBefore(this.#end);
    this.#entries.set(key, entry);
    this.#weight += weight;
    while (this.#weight > this.capacity && this.#end.newer !== entry)
      this.delete((this.#end.newer as typeof entry).key);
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
