// Checks of the objects that users give: options, settings and tuning files.

export type Test<T> = (value: unknown) => value is T;
type Tested<Tests> = Tests extends Test<infer T> ? T : never;

export const isBoolean = (value: unknown): value is boolean => typeof value === 'boolean';
export const isString = (value: unknown): value is string => typeof value === 'string';

export function isOneOf<const Values extends readonly unknown[]>(...values: Values): Test<Values[number]> {
  return (value): value is Values[number] => values.includes(value);
}

export function isNumberFrom(least = Number.NEGATIVE_INFINITY): Test<number> {
  return (value): value is number => typeof value === 'number' && Number.isFinite(value) && value >= least;
}

export function isWholeFrom(least = Number.NEGATIVE_INFINITY, most = Number.POSITIVE_INFINITY): Test<number> {
  return (value): value is number => isNumberFrom(least)(value) && Number.isSafeInteger(value) && value <= most;
}

export function isListOf<T>(isItem: Test<T>): Test<T[]> {
  // `every` alone would pass over holes.
  return (value): value is T[] => Array.isArray(value) && Array.from(value).every(isItem);
}

export function isPairOf<T>(isItem: Test<T>): Test<[T, T]> {
  return (value): value is [T, T] => isListOf(isItem)(value) && value.length === 2;
}

export function isEither<Tests extends readonly Test<unknown>[]>(...tests: Tests): Test<Tested<Tests[number]>> {
  return (value): value is Tested<Tests[number]> => tests.some((test) => test(value));
}

export interface Field<T> {
  /** What it should be, as a message says it. */
  readonly expected: string;
  readonly accepts: Test<T>;
}

export function field<T>(expected: string, accepts: Test<T>): Field<T> {
  return { expected, accepts };
}

/** For a field with a check and an error code of its own, such as a dtype or an axis. */
export const checkedLater = field('anything', (_): _ is unknown => true);

export type Fields = Readonly<Record<string, Field<unknown>>>;
export type ValuesOf<Of extends Fields> = { [Name in keyof Of]?: Tested<Of[Name]['accepts']> };

export type Fault<Name> =
  | { readonly kind: 'notAnObject' }
  | { readonly kind: 'badValue'; readonly name: Name; readonly value: unknown }
  | { readonly kind: 'unknownName'; readonly name: string };

function copyOfLists(value: unknown): unknown {
  return Array.isArray(value) ? value.map(copyOfLists) : value;
}

/** A copy of the fields that `given` sets. All are optional. For the first fault, it throws what `complain` gives. */
export function parseFields<Of extends Fields>(
  fields: Of,
  given: unknown,
  complain: (fault: Fault<keyof Of & string>) => Error,
): ValuesOf<Of> {
  if (typeof given !== 'object' || given === null || Array.isArray(given)) throw complain({ kind: 'notAnObject' });
  const values: Record<string, unknown> = {};
  for (const name in fields) {
    const value: unknown = Reflect.get(given, name);
    if (value === undefined) continue;
    if (!fields[name].accepts(value)) throw complain({ kind: 'badValue', name, value });
    values[name] = fields[name] === checkedLater ? value : copyOfLists(value);
  }
  for (const name in given) if (!Object.hasOwn(fields, name)) throw complain({ kind: 'unknownName', name });
  return values as ValuesOf<Of>;
}
