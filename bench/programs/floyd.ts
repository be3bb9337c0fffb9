// Floyd and Warshall's shortest paths between all pairs of nodes.
import * as k from '../../dist/index.js';
import { EXACT } from '../workloads.js';
import { fill, hash, type Matrix, type Program } from './common.js';

function shortestPaths(weights: Matrix<'f32'>): Matrix<'f32'> {
  return k.repeat(weights.shape[0], weights, (distance, via) =>
    distance.minimum(distance.slice(null, via).expandDims(1).add(distance.slice(via))),
  );
}

export const floyd: Program<{ nodes: number }> = {
  work: 'All shortest paths among 1024 nodes',
  sizes: { nodes: 1024 },
  dtype: 'f32',
  // Every distance is a small whole number.
  tolerance: EXACT,
  prepare({ nodes }) {
    const weightOf = (pair: number) => (pair % (nodes + 1) === 0 ? 0 : 1 + (hash(pair) % 1000));
    const weights = k.tensor(fill(new Float32Array(nodes * nodes), weightOf), { shape: [nodes, nodes] });
    return () => shortestPaths(weights);
  },
};
