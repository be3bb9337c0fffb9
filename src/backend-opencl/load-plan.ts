import { availableParallelism } from 'node:os';
import type { Argument, Kernel, Plan } from '../codegen/plan.js';
import { isLoop, loopsOf } from '../codegen/sequence.js';
import type { Target } from '../codegen/target.js';
import { addon, type Handle, type NativeSequence } from '../native/addon.js';
import type { Built } from './built-kernels.js';
import type { Context } from './context.js';
import { compilesAtLaunch } from './properties.js';
import { ScalarArguments } from './scalar-arguments.js';
import { slicingOf } from './slicing.js';

/** The counter of a loop, or its count. */
function stepsIn(slot: number): Extract<Argument, { kind: 'uniform' }> {
  return { kind: 'uniform', slot, dtype: 'i32' };
}

function scalarsOf({ launches, sequence }: Plan): ScalarArguments {
  const ofKernels = launches.flatMap((launch) => launch.arguments.filter((each) => each.kind !== 'buffer'));
  const ofLoops = loopsOf(sequence).flatMap(({ counter, control }) =>
    control.kind === 'uniform' ? [counter, control.slot] : [counter],
  );
  return new ScalarArguments([...ofKernels, ...ofLoops.map(stepsIn)]);
}

function nativeSequence(sequence: Plan['sequence'], scalars: ScalarArguments): NativeSequence {
  const offsetOf = (slot: number): number => scalars.locate(stepsIn(slot))[1];
  return sequence.map((item) => {
    if (!isLoop(item)) return item;
    const { control, counter, body, swaps, restore } = item;
    return {
      control: control.kind === 'uniform' ? { offset: offsetOf(control.slot) } : control,
      counter: offsetOf(counter),
      body: nativeSequence(body, scalars),
      swaps,
      restore,
    };
  });
}

/** Hands a plan, whose kernels are built, to the addon. */
export function loadPlan(
  context: Context,
  plan: Plan,
  kernels: ReadonlyMap<Kernel, Built>,
  { callsGroups, computeUnits }: Target,
): { handle: Handle; scalars: ScalarArguments } {
  const scalars = scalarsOf(plan);
  const roles = plan.buffers.map(({ role }) => role);
  const handle = addon().createPlan(context.handle, {
    bufferBytes: plan.buffers.map(({ bytes }) => bytes),
    inputs: roles.filter((role) => role === 'input').length,
    outputs: roles.filter((role) => role === 'output').length,
    failure: roles.includes('failure') ? roles.indexOf('failure') : undefined,
    scalarBytes: scalars.bytes.length,
    compilesAtLaunch: compilesAtLaunch(context.info),
    threads: callsGroups ? Math.min(computeUnits, availableParallelism()) : undefined,
    launches: plan.launches.map((launch) => ({
      kernel: (kernels.get(launch.kernel) as Built).handle,
      global: launch.global,
      local: launch.local,
      arguments: launch.arguments.flatMap((each) => (each.kind === 'buffer' ? [0, each.buffer] : scalars.locate(each))),
      ...slicingOf(launch, context.info),
    })),
    sequence: nativeSequence(plan.sequence, scalars),
  });
  return { handle: context.code.own(handle), scalars };
}
