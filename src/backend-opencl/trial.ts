import { ENABLE_SUBGROUPS } from '../codegen/print/types.js';
import type { BackendSettings } from '../core/backend.js';
import { type Task, waitFor } from '../core/task.js';
import { counters, PAGE_BYTES } from '../memory/index.js';
import { addon, type Handle, slowly } from '../native/addon.js';
import type { Handles } from './handles.js';
import type { Programs } from './programs.js';
import { compilesAtLaunch } from './properties.js';

const ITEMS = 4;
const BYTES = ITEMS * Int32Array.BYTES_PER_ELEMENT;

/** It writes `i² + 7` for each `i` below `ITEMS`. */
interface TrialKernel {
  readonly source: string;
  readonly items: number;
  readonly groupSize: number;
}

const PLAIN: TrialKernel = {
  items: ITEMS,
  groupSize: 1,
  source: `__kernel void trial(__global int *out) {
  int i = get_global_id(0);
  out[i] = i * i + 7;
}
`,
};

/** One group with several subgroups of any usual width, whose last work-items write. */
export const WITH_SUBGROUPS: TrialKernel = {
  items: 128,
  groupSize: 128,
  source: `${ENABLE_SUBGROUPS}

__kernel void trial(__global int *out) {
  uint size = get_sub_group_size(), lane = get_sub_group_local_id();
  uint i = get_local_size(0) - 1 - (get_sub_group_id() * get_max_sub_group_size() + lane);
  float count = sub_group_reduce_add(1.0f);
  uint before = sub_group_scan_exclusive_add(1u);
  long last = sub_group_reduce_max((long)lane);
  if (i < ${ITEMS}) out[i] = count == size && before == lane && last + 1 == size ? i * i + 7 : 0;
}
`,
};

/**
 * A trivial kernel and its result, which only `compileMs` counts. It shows that a device works at all. After an error it
 * shows whether the context still runs kernels, and still has its memory.
 */
export class Trial {
  private constructor(
    private readonly plan: Handle,
    private readonly buffer: Handle,
  ) {}

  /** Throws unless the device builds the kernel and gets the right answer from it. */
  static *pass(
    context: Handle,
    programs: Programs,
    handles: Handles,
    settings: BackendSettings,
    { source, items, groupSize } = PLAIN,
  ): Task<Trial> {
    const built = yield* programs.fetch({ name: 'trial', source, localBytes: 0 }, settings);
    const launches = [{ kernel: handles.own(built.handle), global: [items], local: [groupSize], arguments: [0, 0] }];
    const layout = { bufferBytes: [BYTES], inputs: 0, outputs: 1, failure: undefined, scalarBytes: 0 };
    const plan = handles.own(
      addon().createPlan(context, { ...layout, compilesAtLaunch: compilesAtLaunch(programs.info), launches }),
    );
    const trial = new Trial(plan, handles.own(addon().createBuffer(context, PAGE_BYTES)));
    yield* trial.launch();
    yield* trial.checkResult();
    return trial;
  }

  *launch(): Task<void> {
    const report = yield* waitFor(slowly('run', this.plan, [this.buffer], new Uint8Array(0), false, false));
    counters.compileMs += report?.compileMs ?? 0;
  }

  /** Throws unless the result can be read from the device, and is right. */
  *checkResult(): Task<void> {
    const found = new Int32Array(ITEMS);
    const block = addon().createBlock(PAGE_BYTES);
    try {
      addon().copyIn(block, 0, new Uint8Array(BYTES));
      yield slowly('download', this.buffer, 0, block, BYTES);
      addon().copyOut(block, 0, new Uint8Array(found.buffer));
    } finally {
      addon().release(block);
    }
    if (found.some((value, i) => value !== i * i + 7)) throw new Error('a trivial kernel gave a wrong result');
  }
}
