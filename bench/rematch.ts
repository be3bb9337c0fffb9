import type { ContenderName } from './contest.js';
import { type Entries, standingOf } from './standing.js';
import type { Reply } from './worker.js';

const ROUNDS = 3;

/**
 * Times Kenaz and the fastest peer in turn twice more, and gives each the middle one of its three timings. A shared
 * machine can be slow for all of one timing.
 */
export async function withRematch(entries: Entries, ask: (name: ContenderName) => Promise<Reply>): Promise<Entries> {
  const peer = standingOf(entries)?.peer;
  if (!peer) return entries;
  const rivals = (['kenaz', peer] as const).map((name) => ({ name, timings: [entries[name]?.timing ?? []].flat() }));
  for (let round = 1; round < ROUNDS; round++) {
    for (const { name, timings } of rivals) {
      const reply = await ask(name);
      if ('timing' in reply) timings.push(reply.timing);
    }
  }
  const decided = rivals.map(({ name, timings }) => {
    const middle = timings.toSorted((a, b) => a.medianMs - b.medianMs)[timings.length >> 1];
    // Only the first timing began with the caches that a first result is measured with.
    return [name, { ...entries[name], timing: { ...middle, firstMs: timings[0].firstMs } }];
  });
  return { ...entries, ...Object.fromEntries(decided) };
}
