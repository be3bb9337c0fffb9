/*
 * Scheduling: turns a nest into kernels, by choosing a skeleton that assigns its points to work-items, tiles and
 * vectors.
 *
 *   for i < n: out[i] = f(x[i])   →   gpu: i = global id; if i < n: out[i] = f(x[i])
 *                                     cpu: for i in this work-item's block, step 16: out[i:16] = f(x[i:16])
 */
import type { Scheduled } from '../ir/builder.js';
import type { Nest } from '../nest/nest.js';
import type { Target } from '../target.js';
import { scheduleHistogram as privateBins } from './cpu/histogram.js';
import { scheduleLoops } from './cpu/loops.js';
import { scheduleMatmul as cpuMatmul } from './cpu/matmul.js';
import { sortByMerging } from './cpu/merge-sort.js';
import { CPU_RADIX } from './cpu/radix.js';
import { scheduleScan as cpuScan } from './cpu/scan.js';
import { scheduleScatter as orderedScatter } from './cpu/scatter.js';
import { sortByNetwork } from './cpu/sort.js';
import { scheduleStencil as cpuStencil } from './cpu/stencil.js';
import { scheduleSweep } from './cpu/sweep.js';
import { scheduleTranspose as cpuTranspose } from './cpu/transpose.js';
import { scheduleHistogram as atomicBins } from './gpu/histogram.js';
import { scheduleMap as gpuMap } from './gpu/map.js';
import { scheduleMatmul as gpuMatmul } from './gpu/matmul.js';
import { GPU_RADIX } from './gpu/radix.js';
import { scheduleReduce } from './gpu/reduce.js';
import { scheduleScan as gpuScan } from './gpu/scan.js';
import { scheduleScatter as parallelScatter } from './gpu/scatter.js';
import { scheduleStencil as gpuStencil } from './gpu/stencil.js';
import { scheduleTranspose as gpuTranspose } from './gpu/transpose.js';
import { expandSort } from './sort.js';
import { split } from './split.js';

/** A skeleton gives a kernel, or several and the simpler nests that go between them. */
type Pieces = Scheduled | readonly (Scheduled | Nest)[];
type Family = { readonly [Kind in Nest['kind']]: (nest: Extract<Nest, { kind: Kind }>, target: Target) => Pieces };

/** Each skeleton declines what does not suit it or does not fit the device, and the last takes anything. */
const FAMILIES: Record<Target['family'], Family> = {
  cpu: {
    map: (nest, target) =>
      scheduleSweep(nest, target) ??
      cpuMatmul(nest, target) ??
      cpuStencil(nest, target) ??
      cpuTranspose(nest, target) ??
      scheduleLoops(nest, target),
    scan: cpuScan,
    histogram: privateBins,
    scatter: orderedScatter,
    sort: (nest, target) =>
      sortByMerging(nest, target) ?? sortByNetwork(nest, target) ?? expandSort(nest, CPU_RADIX, target),
  },
  gpu: {
    map: (nest, target) =>
      gpuMatmul(nest, target) ??
      gpuStencil(nest, target) ??
      scheduleReduce(nest, target) ??
      gpuTranspose(nest, target) ??
      gpuMap(nest, target),
    scan: gpuScan,
    histogram: (nest, target) => atomicBins(nest, target) ?? privateBins(nest, target),
    scatter: (nest, target) => parallelScatter(nest, target) ?? orderedScatter(nest, target),
    sort: (nest, target) => expandSort(nest, GPU_RADIX, target),
  },
};

export function schedule(nest: Nest, target: Target): Scheduled[] {
  return [piecesOf(nest, target)]
    .flat()
    .flatMap((piece) => ('code' in piece ? piece : split(piece, target).flatMap((part) => schedule(part, target))));
}

function piecesOf(nest: Nest, target: Target): Pieces {
  const family = FAMILIES[target.family];
  switch (nest.kind) {
    case 'map':
      return family.map(nest, target);
    case 'scan':
      return family.scan(nest, target);
    case 'histogram':
      return family.histogram(nest, target);
    case 'scatter':
      return family.scatter(nest, target);
    case 'sort':
      return family.sort(nest, target);
  }
}
