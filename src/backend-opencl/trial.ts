import type { BackendSettings } from '../core/backend.js';
import type { Task } from '../core/task.js';
import { PAGE_BYTES } from '../memory/leases.js';
import { addon, type Handle, slowly } from '../native/addon.js';
import type { Programs } from './programs.js';

const ITEMS = 4;
const SOURCE = `__kernel void trial(__global int *out) {
  int i = get_global_id(0);
  out[i] = i * i + 7;
}
`;

/** Throws unless the device builds a trivial kernel and gets the right answer from it. No counter sees this. */
export function* runTrial(context: Handle, programs: Programs, settings: BackendSettings): Task<void> {
  const native = addon();
  const made: Handle[] = [];
  const own = (handle: Handle): Handle => {
    made.push(handle);
    return handle;
  };
  const found = new Int32Array(ITEMS);
  try {
    const { built } = yield* programs.fetch({ name: 'trial', source: SOURCE, localBytes: 0 }, settings);
    const launches = [{ kernel: own(built.handle), global: [ITEMS], local: [1], arguments: [0, 0] }];
    const layout = { bufferBytes: [found.byteLength], inputs: 0, outputs: 1, failure: undefined, scalarBytes: 0 };
    const plan = own(native.createPlan(context, { ...layout, launches }));
    const [buffer, block] = [own(native.createBuffer(context, PAGE_BYTES)), own(native.createBlock(PAGE_BYTES))];
    yield slowly('run', plan, [buffer], new Uint8Array(0), false, false);
    yield slowly('download', buffer, 0, block, found.byteLength);
    native.copyOut(block, 0, new Uint8Array(found.buffer));
  } finally {
    for (const handle of made) native.release(handle);
  }
  if (found.some((value, i) => value !== i * i + 7)) throw new Error('a trivial kernel gave a wrong result');
}
