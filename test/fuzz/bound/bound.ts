import { interpret } from '../../../src/backend-reference/interpret.js';
import { copyOf, dense, type Strided } from '../../../src/backend-reference/strided.js';
import { capture } from '../../../src/core/capture.js';
import type { Node } from '../../../src/core/node.js';
import * as k from '../../../src/index.js';
import { nodeOf } from '../../../src/ops/arguments/handle.js';
import { anyStep } from '../../../src/passes/builders.js';
import { readSync } from '../../../src/runtime/index.js';
import { UNKNOWN } from './formats.js';
import { runBounded, sure } from './graphs.js';
import { isChecked } from './lambda.js';
import { elementsOf } from './steps.js';

/** What a correct device may give for some tensors. */
export interface Expectations {
  /** For each tensor, the reference's elements and their radii. */
  readonly outputs: readonly { readonly values: Strided; readonly radii: Float64Array }[];
  /** It is optional where an index is unknown, or where a read misses in work that no result depends on. */
  readonly boundsError: 'required' | 'optional' | 'forbidden';
  /** Whether every correct device gives the very same. */
  readonly isExact: boolean;
}

/** Whether the reference gives a `BOUNDS` error. */
function misses(...args: Parameters<typeof interpret>): boolean {
  try {
    interpret(...args);
    return false;
  } catch (error) {
    if (error instanceof k.KenazError && error.code === 'BOUNDS') return true;
    throw error;
  }
}

/** Runs the reference's steps, and beside each works out how far a correct device may stray from it. */
export function expectationsOf(tensors: readonly k.Tensor[]): Expectations {
  const nodes = tensors.map((tensor) => nodeOf(tensor, 'expectationsOf'));
  const pending = [...new Set(nodes.filter(({ source }) => source.kind !== 'input'))];
  const { graph, inputs, uniforms } = capture(pending);
  const storedOf = (node: Node): Strided => dense(node.dtype, node.shape, readSync(node));
  const stored = inputs.map(storedOf);

  let isInDoubt = false;
  const results = runBounded(graph, stored.map(sure), {
    uniformAt: (slot) => uniforms[slot],
    isInLoop: false,
    onDoubt() {
      isInDoubt = true;
    },
  });
  const outputs = nodes.map((node) => {
    const { values, radii } = results[pending.indexOf(node)] ?? sure(storedOf(node));
    return { values: copyOf(values), radii: elementsOf(copyOf(radii)) };
  });
  const checksReads = anyStep(graph, (step) => step.kind === 'map' && step.body.exprs.some(isChecked));
  const missed =
    checksReads &&
    misses(
      graph,
      stored.map(({ store }) => store.elements),
      uniforms,
    );
  const isOptional =
    (checksReads && isInDoubt) || (missed && !outputs.some((output) => output.radii.includes(UNKNOWN)));
  const boundsError = isOptional ? 'optional' : missed ? 'required' : 'forbidden';
  const isExact =
    boundsError === 'forbidden' && outputs.every((output) => output.radii.every((radius) => radius === 0));
  return { outputs, boundsError, isExact };
}
