// Breadth-first search: how many edges each node lies from node 0.
import * as k from '../../dist/index.js';
import { EXACT } from '../workloads.js';
import { fill, hash, type Matrix, type Program, type Vector } from './common.js';

const UNSEEN = -1;

/** Each level looks at every edge, since a loop's state cannot hold a frontier whose length changes. */
function search(edges: Matrix<'i32'>): Vector<'i32'> {
  const start = {
    depths: k.full([edges.shape[0]], UNSEEN, { dtype: 'i32' }).with([0], 0),
    level: k.tensor(0, { dtype: 'i32' }),
    growing: k.tensor(true),
  };
  return k.loop(
    start,
    ({ growing }) => growing,
    ({ depths, level }) => {
      const fresh = depths.eq(level).expandDims(1).and(depths.take(edges).eq(UNSEEN));
      // The other edges write out of range, which is dropped.
      const targets = k.where(fresh, edges, -1).reshape([-1]);
      const next = level.add(1);
      return { depths: depths.scatter(targets, next), level: next, growing: fresh.any() };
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
