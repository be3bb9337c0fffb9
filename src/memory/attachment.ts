/** A constructor that gives back its argument, on which a subclass then defines its private fields. */
const Identity = function (this: unknown, holder: object) {
  return holder;
} as unknown as new (
  holder: object,
) => object;

export interface Attachment<Value> {
  get(holder: object): Value | undefined;
  set(holder: object, value: Value | undefined): void;
}

/**
 * A hidden field for objects of any class. It does a `WeakMap`'s job, but its value dies in the same young collection
 * as its holder: V8 keeps a `WeakMap`'s values through one more, and by then they are old and need a full one.
 */
export function attachment<Value>(): Attachment<Value> {
  class Field extends Identity {
    #value: Value | undefined;

    static get(holder: object): Value | undefined {
      return #value in holder ? holder.#value : undefined;
    }

    static set(holder: object, value: Value | undefined): void {
      (#value in holder ? holder : new Field(holder)).#value = value;
    }
  }
  return Field;
}
