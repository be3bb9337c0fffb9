/** The options that the race has, and the search for cliffs has not. */
export const OPTIONS = {
  seed: { type: 'string' },
  kinds: { type: 'string' },
  count: { type: 'string' },
  cases: { type: 'string' },
  list: { type: 'boolean' },
} as const;
