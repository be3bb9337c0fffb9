/** Flags by name. A flag with `value` takes an argument, which the help calls by that name. The rest are switches. */
export type Options = Readonly<
  Record<string, { readonly help: string; readonly value?: string; readonly short?: string }>
>;

/** What a command found, for `--json` and for people. */
export interface Outcome {
  readonly data: unknown;
  readonly text: string;
  readonly failed?: boolean;
}

export interface Command {
  readonly name: string;
  readonly summary: string;
  readonly options?: Options;
  run(given: Readonly<Record<string, string | boolean | undefined>>): Outcome | Promise<Outcome>;
}

/** A mistake on the command line. */
export class UsageError extends Error {
  readonly code = 'USAGE';
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
