/*
 * Jest and some of vitest's pools run code in a realm of its own, where `instanceof Error` is false for the errors of
 * Node's modules. These tests hold for values of any realm, as do those of `node:util/types`.
 */

export function isError(value: unknown): value is Error {
  return value instanceof Error || Object.prototype.toString.call(value) === '[object Error]';
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Also true of another implementation's URL, such as that of jsdom. */
export function isUrl(value: unknown): value is URL {
  const { href, protocol } = Object(value);
  return typeof href === 'string' && typeof protocol === 'string';
}
