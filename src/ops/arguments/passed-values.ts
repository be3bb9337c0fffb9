import type { Fields, ValuesOf } from '../../core/fields.js';

/** Enough for the strides or axes of any one program. A seed that is new at each call just goes unremembered. */
const MOST_FOR_A_FIELD = 32;

/** The primitive values that each option has passed its check with. A schema takes as long as a small call does. */
export class PassedValues<Of extends Fields> {
  readonly #byName = new Map<string, Set<unknown>>();

  /** A copy of `given`, if it is a plain object and all of its options have passed before. */
  recall(given: unknown): ValuesOf<Of> | undefined {
    if (typeof given !== 'object' || given === null || Object.getPrototypeOf(given) !== Object.prototype)
      return undefined;
    const copy: Record<string, unknown> = {};
    for (const name of Object.getOwnPropertyNames(given)) {
      const value: unknown = Reflect.get(given, name);
      if (!this.#byName.get(name)?.has(value)) return undefined;
      copy[name] = value;
    }
    return copy as ValuesOf<Of>;
  }

  remember(parsed: ValuesOf<Of>): ValuesOf<Of> {
    for (const [name, value] of Object.entries(parsed)) {
      const values = this.#byName.get(name) ?? new Set();
      // An object could change, and must not be kept alive.
      if (value !== Object(value) && values.size < MOST_FOR_A_FIELD) this.#byName.set(name, values.add(value));
    }
    return parsed;
  }
}
