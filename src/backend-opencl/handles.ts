import { addon, type Handle } from '../native/addon.js';

/** Handles that can be released one by one or all at once, in either order. */
export class Handles {
  readonly #held = new Set<Handle>();

  own(handle: Handle): Handle {
    this.#held.add(handle);
    return handle;
  }

  release(handle: Handle): void {
    if (this.#held.delete(handle)) addon().release(handle);
  }

  releaseAll(): void {
    for (const handle of this.#held) this.release(handle);
  }
}
