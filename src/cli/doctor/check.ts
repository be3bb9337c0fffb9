/** One line of the doctor's report. A `note` is worth knowing, and is no fault. */
export interface Check {
  readonly subject: string;
  readonly status: 'ok' | 'note' | 'fault';
  readonly detail: string;
  readonly remedy?: string;
}

/** What a probe prints, one to a line. It says what it is about to try, in case it does not survive that. */
export type Message = { readonly trying: string } | { readonly check: Check } | { readonly devices: number };

/** Marks a probe's own lines, since drivers print too. */
export const MARK = 'kenaz-probe ';
