import { LIBRARY_OPS } from '../../codegen/ir/code.js';
import { ELEMENTWISE } from '../../core/elementwise.js';
import type { Import } from '../encode/module.js';

/**
 * What a module imports beside its memory. Every thread has `Math`, and engines call its functions as directly as their
 * own code. `host.mark` hears that a launch starts or ends, in a run that is timed.
 */
export const IMPORTS: readonly Import[] = [
  { from: 'host', name: 'mark', parameters: ['i32'], results: [] },
  ...LIBRARY_OPS.map(
    (name): Import => ({
      from: 'Math',
      name,
      parameters: Array(ELEMENTWISE[name].arity).fill('f64'),
      results: ['f64'],
    }),
  ),
];
