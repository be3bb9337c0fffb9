// PageRank, over incoming links in compressed sparse rows.
import * as k from '../../dist/index.js';
import { CLOSE } from '../workloads.js';
import { fill, hash, type Program, type Vector } from './common.js';

interface Links {
  /** The links into page `p` are from `starts[p]` up to `starts[p + 1]` in `sources`. */
  readonly starts: Vector<'i32'>;
  readonly sources: Vector<'i32'>;
  /** How many links leave each page. */
  readonly degrees: Vector<'i32'>;
}

function rank({ starts, sources, degrees }: Links, rounds: number): Vector<'f32'> {
  return k.repeat(rounds, k.ones(degrees.shape), (ranks) => {
    const shares = ranks.div(degrees.maximum(1).cast('f32'));
    const received = k.tabulate(ranks.shape, (page) => {
      const first = starts.at(page);
      const count = starts.at(page.add(1)).sub(first);
      return k.repeat(count, 0, (sum, nth) => sum.add(shares.at(sources.at(first.add(nth)))));
    });
    return received.mul(0.85).add(0.15);
  });
}

export const pagerank: Program<{ pages: number; rounds: number }> = {
  work: 'PageRank on 5 million links, 10 rounds',
  sizes: { pages: 500_000, rounds: 10 },
  dtype: 'f32',
  // The sums are positive and in the twin's order, so each round differs by a rounding or two.
  tolerance: CLOSE,
  prepare({ pages, rounds }) {
    const starts = new Int32Array(pages + 1);
    for (let page = 0; page < pages; page++) starts[page + 1] = starts[page] + 1 + (hash(page) % 19);
    const sources = fill(new Int32Array(starts[pages]), (link) => hash(pages + link) % pages);
    const degrees = new Int32Array(pages);
    for (const source of sources) degrees[source]++;
    const links = { starts: k.tensor(starts), sources: k.tensor(sources), degrees: k.tensor(degrees) };
    return () => rank(links, rounds);
  },
};
