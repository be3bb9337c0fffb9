import { LIBRARY_OPS } from '../../codegen/ir/code.js';
import type { KernelCode } from '../../codegen/ir/kernel.js';
import { ELEMENTWISE } from '../../core/elementwise.js';
import type { Import } from '../encode/module.js';
import { forEachCode } from './survey.js';

/** It hears that a launch starts or ends, in a run that is timed. */
const MARK: Import = { from: 'host', name: 'mark', parameters: ['i32'], results: [] };

/**
 * What a module of these kernels may call. Every thread has `Math`, whose functions V8 calls as directly as its own
 * code, but it compiles a stub for each import.
 */
export function importsFor(kernels: readonly KernelCode[]): Import[] {
  const used = new Set<string>();
  for (const { body } of kernels.flatMap((kernel) => [kernel, ...kernel.functions])) {
    forEachCode(body, (value) => 'op' in value && used.add(value.op));
  }
  const functions = LIBRARY_OPS.filter((name) => used.has(name)).map(
    (name): Import => ({
      from: 'Math',
      name,
      parameters: Array(ELEMENTWISE[name].arity).fill('f64'),
      results: ['f64'],
    }),
  );
  return [MARK, ...functions];
}
