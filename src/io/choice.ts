// Choosing among the named arrays of a file.
import * as z from 'zod/mini';
import { KenazError } from '../core/errors.js';
import { field } from '../core/fields.js';
import { isPlainObject } from '../ops/arguments/builtins.js';
import { describe } from '../ops/arguments/checks.js';

const MOST_QUOTED = 32;

export const namesField = field('a list of strings', z.array(z.string()));

/** The entries with these names, or all. */
export function chosenFrom<Entry>(entries: ReadonlyMap<string, Entry>, names?: readonly string[]): [string, Entry][] {
  return [...new Set(names ?? entries.keys())].map((name) => {
    const entry = entries.get(name);
    if (entry) return [name, entry];
    throw new KenazError('VALUE', `it has no array ${describe(name)}. Choose among ${describe([...entries.keys()])}.`);
  });
}

/** The sentence that tells how to load the arrays that can be loaded, with a space before it. */
export function adviceToLoad(names: readonly string[]): string {
  if (names.length === 0) return '';
  const quoted = names.slice(0, MOST_QUOTED).map((name) => JSON.stringify(name.slice(0, 200)));
  return ` To load the others, give { names: [${quoted.join(', ')}${names.length > MOST_QUOTED ? ', …' : ''}] }.`;
}

/** What a user gives to be saved, by name. */
export function namedIn(caller: string, tensors: unknown): [string, unknown][] {
  if (isPlainObject(tensors)) return Object.entries(tensors);
  throw new KenazError('VALUE', `${caller}: ${describe(tensors)} does not name its tensors. Give { name: tensor }.`);
}
