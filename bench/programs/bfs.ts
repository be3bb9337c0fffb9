// Breadth-first search: how many edges each node lies from node 0.
import * as k from '../../dist/index.js';
import { EXACT } from '../workloads.js';
import { fill, hash, type Matrix, type Program, type Vector } from './common.js';

const UNSEEN = -1;

/** Each level looks at every edge, since a loop's state cannot hold a frontier whose length changes. */
function search(edges: Matrix<'i32'>): Vector<'i32'> {
  const frontier = k.zeros([edges.shape[0]], { dtype: 'bool' }).with([0], true);
  const start = { frontier, depths: k.where(frontier, 0, UNSEEN).cast('i32'), level: k.tensor(1, { dtype: 'i32' }) };
  return k.loop(
    start,
    (state) => state.frontier.any(),
    ({ frontier, depths, level }) => {
      // The other edges write out of range, which is dropped.
      const targets = k.where(frontier.expandDims(1), edges, -1).reshape([-1]);
      const fresh = k.zeros(frontier.shape, { dtype: 'bool' }).scatter(targets, true).and(depths.eq(UNSEEN));
      return { frontier: fresh, depths: k.where(fresh, level, depths), level: level.add(1) };
    },
  ).depths;
}

export const bfs: Program<{ nodes: number; degree: number }> = {
  work: 'Breadth-first search of 2²⁰ nodes, 6 edges each',
  sizes: { nodes: 2 ** 20, degree: 6 },
  dtype: 'i32',
  tolerance: EXACT,
  prepare({ nodes, degree }) {
    const targets = fill(new Int32Array(nodes * degree), (edge) => hash(edge) % nodes);
    const edges = k.tensor(targets, { shape: [nodes, degree] });
    return () => search(edges);
  },
};
