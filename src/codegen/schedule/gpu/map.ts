/*
 * The default gpu skeleton: one work-item for each point of the domain, or for each vector of points, over a range
 * padded to whole groups.
 *
 *   for i < n: out[i] = f(x[i])   →   i = 4 × global id;  if i < n: out[i:4] = f(x[i:4])
 */
import type { Emitter } from '../../emit/emitter.js';
import { atPosition } from '../../emit/indices.js';
import { emitStores } from '../../emit/stores.js';
import type { Scheduled } from '../../ir/builder.js';
import { lessThan, times } from '../../ir/code.js';
import { volumeOf } from '../../nest/index-expr.js';
import type { MapNest, Nest } from '../../nest/nest.js';
import type { Target } from '../../target.js';
import { ceilDiv } from '../sizes.js';
import { startKernel } from '../start.js';
import { globalId, groupSizeFor } from './groups.js';
import { chooseVectors, forVector, SCALARS, useVectors, type Vectors, walkOf } from './vectors.js';

export function scheduleMap(nest: MapNest, target: Target): Scheduled {
  const { domain, stores } = nest;
  const vectors = chooseVectors(walkOf(nest, domain), volumeOf(domain), target);
  return schedulePoints('map', nest, target, (at) => emitStores(at, stores), vectors);
}

export function schedulePoints(
  skeleton: string,
  nest: Nest,
  target: Target,
  body: (at: Emitter) => void,
  vectors: Vectors = SCALARS,
): Scheduled {
  const { builder, root } = startKernel(nest, target);
  useVectors(builder, vectors);
  const [groupSize, count] = [groupSizeFor(target), volumeOf(nest.domain)];
  const first = builder.share('first', times(globalId(builder, groupSize), vectors.lanes));
  const end = builder.size('count', count);
  builder.if(lessThan(first, end), () =>
    forVector(builder, vectors, first, end, (position, lanes) => body(atPosition(root, nest.domain, position, lanes))),
  );
  return builder.finish(skeleton, ceilDiv(count, groupSize * vectors.lanes), groupSize);
}
