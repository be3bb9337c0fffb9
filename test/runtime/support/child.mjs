// What the scripts of processes.ts are given.
import * as fs from 'node:fs';
import { constants, PerformanceObserver } from 'node:perf_hooks';
import { Worker } from 'node:worker_threads';
import * as k from '../../../dist/index.js';
import { addon } from '../../../dist/native/addon.js';
import { wasm } from '../../../dist/runtime/devices.js';

const tools = {
  addon,
  fs,
  wasm,

  /** The code and message of the error that `work` ends with, or else its result. */
  async outcomeOf(work) {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof k.KenazError)) throw error;
      return { code: error.code, message: error.message };
    }
  },

  /** The values that faulty-opencl.cc has noted since this was last called, by call. */
  takeCalls() {
    const names = 'argument context flush groups held launch map offset pin read source time write';
    const calls = Object.fromEntries(names.split(' ').map((name) => [name, []]));
    const lines = fs.readFileSync(process.env.CALL_LOG, { encoding: 'utf8', flag: 'a+' }).split('\n');
    for (const [call, value] of lines.filter(Boolean).map((line) => JSON.parse(line))) calls[call].push(value);
    fs.truncateSync(process.env.CALL_LOG);
    return calls;
  },

  /** How many young and full collections there are while `work` runs. */
  async collectionsIn(work) {
    const entries = [];
    const observer = new PerformanceObserver((list) => entries.push(...list.getEntries()));
    observer.observe({ type: 'gc' });
    await work();
    await new Promise(setImmediate);
    entries.push(...observer.takeRecords());
    observer.disconnect();
    const count = (kind) => entries.filter(({ detail }) => detail.kind === kind).length;
    return { young: count(constants.NODE_PERFORMANCE_GC_MINOR), full: count(constants.NODE_PERFORMANCE_GC_MAJOR) };
  },

  /** A tensor of one element, which is `steps` once a loop of that many dependent steps has run. */
  spin(steps) {
    const step = ([count, x]) => [count.add(x.gt(0).cast('i32')), x.add(1).sqrt()];
    return k.tabulate([1], () => k.repeat(steps, [k.i32(0), k.f32(1)], step)[0]);
  },

  /** Runs `script(k, tools)` in a worker, which posts what it returns. */
  inWorker(script, data = null) {
    const source = `import(${JSON.stringify(import.meta.url)}).then(async ({ call }) => {
      const { parentPort, workerData } = require('node:worker_threads');
      parentPort.postMessage(await call(${script}, workerData));
    });`;
    return new Worker(source, { eval: true, workerData: data });
  },
};

export function call(script, data) {
  return script(k, { ...tools, data });
}

export async function run(script, data) {
  const spell = (_, value) => (ArrayBuffer.isView(value) ? Array.from(value) : value);
  console.log(`returned ${JSON.stringify((await call(script, data)) ?? null, spell)}`);
}
