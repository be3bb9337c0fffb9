/*
 * The default gpu skeleton: one work-item for each point of the domain, over a range padded to whole groups.
 *
 *   for i < n: out[i] = f(x[i])   →   i = global id;  if i < n: out[i] = f(x[i])
 */
import type { Emitter } from '../../emit/emitter.js';
import { atPosition } from '../../emit/indices.js';
import type { Scheduled } from '../../ir/builder.js';
import { lessThan } from '../../ir/code.js';
import { volumeOf } from '../../nest/index-expr.js';
import type { Nest } from '../../nest/nest.js';
import type { Target } from '../../target.js';
import { ceilDiv } from '../sizes.js';
import { startKernel } from '../start.js';
import { globalId, groupSizeFor } from './groups.js';

export function schedulePoints(skeleton: string, nest: Nest, target: Target, body: (at: Emitter) => void): Scheduled {
  const { builder, root } = startKernel(nest, target);
  const [groupSize, count] = [groupSizeFor(target), volumeOf(nest.domain)];
  const id = globalId(builder, groupSize);
  builder.if(lessThan(id, builder.size('count', count)), () => body(atPosition(root, nest.domain, id)));
  return builder.finish(skeleton, ceilDiv(count, groupSize), groupSize);
}
