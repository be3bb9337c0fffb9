// Checks of the objects that users give: options, settings and tuning files.
import * as z from 'zod/mini';

export interface Field<T> {
  /** What it should be, as a message says it. */
  readonly expected: string;
  readonly schema: z.ZodMiniType<T>;
}

export function field<T>(expected: string, schema: z.ZodMiniType<T>): Field<T> {
  return { expected, schema };
}

/** For a field with a check and an error code of its own, such as a dtype or an axis. */
export const checkedLater = field('anything', z.unknown());

export const numberFrom = (least: number): z.ZodMiniType<number> => z.number().check(z.gte(least));
export const wholeFrom = (least: number): z.ZodMiniType<number> => z.int().check(z.gte(least));
export const pairOf = <T>(item: z.ZodMiniType<T>): z.ZodMiniType<[T, T]> => z.tuple([item, item]);

export type Fields = Readonly<Record<string, Field<unknown>>>;
export type ValuesOf<Of extends Fields> = { [Name in keyof Of]?: z.output<Of[Name]['schema']> };

export type Fault<Name> =
  | { readonly kind: 'notAnObject' }
  | { readonly kind: 'badValue'; readonly name: Name; readonly value: unknown }
  | { readonly kind: 'unknownName'; readonly name: string };

const schemas = new WeakMap<Fields, z.ZodMiniType>();

/** A copy of the fields that `given` sets. All are optional. For the first fault, it throws what `complain` gives. */
export function parseFields<Of extends Fields>(
  fields: Of,
  given: unknown,
  complain: (fault: Fault<keyof Of & string>) => Error,
): ValuesOf<Of> {
  let schema = schemas.get(fields);
  if (!schema) {
    schema = z.strictObject(
      Object.fromEntries(Object.entries(fields).map(([name, each]) => [name, z.optional(each.schema)])),
    );
    schemas.set(fields, schema);
  }
  const { data, error } = schema.safeParse(given);
  if (!error) return data as ValuesOf<Of>;
  const [issue] = error.issues;
  const name = String(issue.path[0]);
  if (issue.path.length > 0) throw complain({ kind: 'badValue', name, value: Reflect.get(Object(given), name) });
  throw complain(
    issue.code === 'unrecognized_keys' ? { kind: 'unknownName', name: issue.keys[0] } : { kind: 'notAnObject' },
  );
}
