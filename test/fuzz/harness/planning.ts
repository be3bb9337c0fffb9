import * as k from '../../../src/index.js';
import { nodeOf } from '../../../src/ops/arguments/handle.js';
import { planOf } from '../../codegen/support/targets.js';
import { data } from '../generator/data.js';

/** The plan of a drawn program, with each level of IR checked. The reference must be the default device. */
export function planOfSource(source, target) {
  const results = new Function(`return ${source}`)()({ ...k, jit: (fn) => fn }, data);
  return planOf(
    results.filter((tensor) => nodeOf(tensor, 'test').source.kind !== 'input'),
    target,
  );
}
