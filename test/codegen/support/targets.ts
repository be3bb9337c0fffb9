import { compile } from '../../../src/codegen/compile.js';
import { capture } from '../../../src/core/capture.js';
import { nodeOf } from '../../../src/ops/arguments/handle.js';
import { checking } from './check-ir.js';

const cpu = {
  family: 'cpu',
  computeUnits: 2,
  vectorWidth: 16,
  maxGroupSize: 4096,
  localBytes: 512 * 1024,
  constantBytes: 64 * 1024,
  maxConstantArguments: 8,
  maxArgumentBytes: 1024,
  fma: true,
  int64Atomics: true,
  groupsAreThreads: true,
};
const gpu = {
  ...cpu,
  family: 'gpu',
  groupsAreThreads: false,
  computeUnits: 24,
  vectorWidth: 1,
  maxGroupSize: 256,
  localBytes: 64 * 1024,
};

export const TARGETS = {
  cpu,
  gpu,
  'narrow cpu': { ...cpu, computeUnits: 16, vectorWidth: 8, localBytes: 32 * 1024 },
  'small cpu': { ...cpu, vectorWidth: 4, localBytes: 16 * 1024, groupsAreThreads: false },
  'small gpu': { ...gpu, maxGroupSize: 48, localBytes: 16 * 1024, int64Atomics: false, fma: false },
  'gpu with groups of 1': { ...gpu, maxGroupSize: 1, localBytes: 16 * 1024 },
};

/** The plan for some tensors, with the IR checked after each pass. It needs no driver. */
export function planOf(tensors, target) {
  const nodes = new Set([tensors].flat().map((tensor) => nodeOf(tensor, 'planOf')));
  return compile(capture([...nodes]).graph, target, checking(target));
}

export const skeletonsOf = (plan) => plan.launches.map(({ kernel }) => kernel.name.split('_')[0]);
