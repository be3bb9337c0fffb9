// The runtime's own costs: overhead for each operation, memory in long loops, start-up and the event loop.
// Each scenario runs in a process of its own, on the built package. Usage: npm run bench:runtime [-- FILTER]
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findDrivers } from '../dist/backend-opencl/index.js';
import { runBlocking } from '../dist/core/task.js';
import * as k from '../dist/index.js';
import { addon, slowly } from '../dist/native/addon.js';
import { settings } from '../dist/runtime/settings.js';
import { figure, table } from './format.js';

type Row = [what: string, measured: string, goal: string];

const MIB = 2 ** 20;
const SMALL = 1000;
const DEVICE = process.env.KENAZ_DEVICE ?? 'opencl';
const PACKAGE = JSON.stringify(import.meta.resolve('../dist/bundle/index.js'));

const median = (values: readonly number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1];
const residentMib = (): number => process.memoryUsage.rss() / MIB;

function microsecondsEach(work: () => unknown, runs: number): number {
  const start = performance.now();
  for (let run = 0; run < runs; run++) work();
  return ((performance.now() - start) * 1000) / runs;
}

/** One launch and one wait of a kernel like ours, with nothing else. */
function bareLaunch(): () => void {
  const { name } = k.devices()[0];
  const { info } = runBlocking(findDrivers(settings())).backends.filter(({ device }) => device.name === name)[0];
  const context = slowly('createContext', info.index).blocking();
  const source = `__kernel void bare(__global float *x) { for (int i = 0; i < ${SMALL}; i++) x[i] += 1.0f; }`;
  const launches = [
    {
      kernel: slowly('build', context, source, ['bare'], '').blocking()[0].handle,
      global: [1],
      local: [1],
      arguments: [0, 0],
    },
  ];
  const layout = { bufferBytes: [4 * SMALL], inputs: 0, outputs: 1, failure: undefined, scalarBytes: 0 };
  const plan = addon().createPlan(context, { ...layout, launches });
  return slowly('run', plan, [addon().createBuffer(context, 4 * SMALL)], new Uint8Array(0), false, false).blocking;
}

const SMALL_CALLS: [what: string, length: number, call: (x: k.Tensor<'f32'>) => unknown][] = [
  ['add 1 to 1,000 elements, and read them', SMALL, (x) => x.add(1).dataSync()],
  ['add 1 to 1,000 elements, and read their sum', SMALL, (x) => x.add(1).sum().item()],
  ['add 1 to 16 elements, and read them', 16, (x) => x.add(1).dataSync()],
];

function overhead(): Row[] {
  const pinned = settings().device;
  const own = k.tensor(new Float32Array(SMALL));
  const jitted = k.jit((t: typeof own) => t.add(1));
  const contenders: [k.DeviceChoice, () => unknown][] = [
    [pinned, bareLaunch()],
    [pinned, () => jitted(own).dataSync()],
  ];
  for (const [, length, call] of SMALL_CALLS) {
    for (const device of [pinned, 'auto']) {
      const x = k.tensor(new Float32Array(length));
      contenders.push([device, () => call(x)]);
    }
  }
  // They take turns, so that a change in the machine's mood touches all alike.
  const rounds = Array.from({ length: 41 }, () =>
    contenders.map(([device, work]) => {
      k.configure({ device });
      return microsecondsEach(work, 1000);
    }),
  );
  const [bare, replayed, ...calls] = contenders.map((_, nth) => median(rounds.map((round) => round[nth])));
  return [
    ['bare launch and wait', `${figure(bare)} µs`, ''],
    ['add 1 to 1,000 elements under jit, and read them', `${figure(replayed)} µs, ${figure(replayed / bare)}×`, '2×'],
    ...SMALL_CALLS.flatMap(([what], nth): Row[] => {
      const [driven, placed] = calls.slice(2 * nth);
      return [
        [what, `${figure(driven)} µs, ${figure(driven / bare)}×`, '3×'],
        ['the same with default settings', `${figure(placed)} µs, ${figure(placed / driven)} of that on OpenCL`, '0.4'],
      ];
    }),
  ];
}

async function largeLoop(what: string, step: (result: k.Tensor) => unknown): Promise<Row[]> {
  const x = k.tensor(new Float32Array(4 * MIB));
  k.computeSync(x.add(0));
  let peak = 0;
  const start = performance.now();
  for (let nth = 0; nth < 1000; nth++) {
    const stepped = step(x.add(nth));
    if (stepped instanceof Promise) await stepped;
    peak = Math.max(peak, residentMib());
  }
  const each = (performance.now() - start) / 1000;
  return [[`1,000 results of 16 MiB, ${what}`, `${figure(peak)} MiB, ${figure(each)} ms each`, '600 MiB']];
}

function million(): Row[] {
  const x = k.tensor(new Float32Array(SMALL));
  const tenths = Array.from({ length: 10 }, () => ({
    time: microsecondsEach(() => x.add(1).dataSync(), 100_000),
    memory: residentMib(),
    handles: addon().handleCount(),
  }));
  const change = (name: keyof (typeof tenths)[0]): string => `${figure(tenths[1][name])} → ${figure(tenths[9][name])}`;
  return [
    ['a million operations, second tenth to last: time', `${change('time')} µs`, 'flat'],
    ['resident memory', `${change('memory')} MiB`, 'flat'],
    ['handles', change('handles'), 'flat'],
  ];
}

async function eventLoop(): Promise<Row[]> {
  const spin = (steps: number): k.Tensor =>
    k.tabulate([64], (i) => k.repeat(steps, i.cast('f32'), (value) => value.mul(0.999).add(1).sqrt()));
  let [last, longest] = [performance.now(), 0];
  const timer = setInterval(() => {
    longest = Math.max(longest, performance.now() - last);
    last = performance.now();
  }, 1);
  let ms = 0;
  for (let steps = 2 ** 16; ms < 1000; steps *= 2) {
    const start = performance.now();
    await spin(steps).data();
    ms = steps === 2 ** 16 ? 0 : performance.now() - start;
  }
  clearInterval(timer);
  return [
    [
      `longest hold of the event loop, over a cold start and a kernel of ${figure(ms)} ms`,
      `${figure(longest)} ms`,
      '50 ms',
    ],
  ];
}

/** Runs Node with the library's cache and PoCL's in `folder`. */
function nodeWithCaches(folder: string, args: readonly string[], device = DEVICE): string {
  const env = { ...process.env, KENAZ_DEVICE: device, KENAZ_CACHE_DIR: folder, POCL_CACHE_DIR: folder };
  return execFileSync(process.execPath, args, { env, encoding: 'utf8' });
}

function withEmptyCaches<T>(work: (folder: string) => T): T {
  const folder = mkdtempSync(join(tmpdir(), 'kenaz-bench-'));
  try {
    return work(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function startUp(): Row[] {
  const script = `const k = await import(${PACKAGE});
    const imported = performance.now();
    const x = k.tensor(new Float32Array(${SMALL}));
    await x.mul(2.5).add(x).tanh().data();
    console.log(JSON.stringify([performance.now() - imported, performance.now()]));`;
  const time = (folder: string): number[] => JSON.parse(nodeWithCaches(folder, ['--input-type=module', '-e', script]));
  const pairs = Array.from({ length: 5 }, () => withEmptyCaches((folder) => [time(folder), time(folder)]));
  return ['first result after import, cold → second process', 'the same from the start of the process'].map(
    (what, nth) => {
      const [cold, warm] = [0, 1].map((which) => median(pairs.map((pair) => pair[which][nth])));
      return [what, `${figure(cold)} → ${figure(warm)} ms, ${figure(cold / warm)}×`, '3×'];
    },
  );
}

function tinyScript(): Row[] {
  const script = `const started = performance.now();
    const k = await import(${PACKAGE});
    const imported = performance.now();
    const x = k.tensor([[1, 2], [3, 4]]);
    for (const result of [x.add(1), x.sum(), x.matmul(x), x.exp()]) result.dataSync();
    console.log(JSON.stringify([imported - started, performance.now() - imported, performance.now()]));`;
  const runs = Array.from({ length: 9 }, (): number[] =>
    JSON.parse(withEmptyCaches((folder) => nodeWithCaches(folder, ['--input-type=module', '-e', script], 'auto'))),
  );
  return ['import', 'four tiny operations, with default settings', 'the same from the start of the process'].map(
    (what, nth) => [what, `${figure(median(runs.map((run) => run[nth])))} ms`, ''],
  );
}

const kept: k.Tensor[] = [];

const SCENARIOS: Record<string, () => Row[] | Promise<Row[]>> = {
  overhead,
  'loop-sync': () => largeLoop('synchronous', k.computeSync),
  'loop-viewed': () => largeLoop('synchronous and viewed', (result) => result.viewSync()),
  'loop-kept': () =>
    largeLoop('synchronous, the last 5 kept', (result) => {
      k.computeSync(result);
      if (kept.push(result) > 5) kept.shift();
    }),
  'loop-awaited': () => largeLoop('awaited', k.compute),
  million,
  'start-up': startUp,
  'tiny-script': tinyScript,
  'event-loop': eventLoop,
};

const [filter = '', scenario] = process.argv.slice(2);
if (filter === '--scenario') {
  console.log(JSON.stringify(await SCENARIOS[scenario]()));
} else {
  k.configure({ device: DEVICE });
  console.log(`${k.devices()[0].name}, Node ${process.version}\n`);
  const self = [...process.execArgv, fileURLToPath(import.meta.url), '--scenario'];
  const rows = Object.keys(SCENARIOS)
    .filter((name) => name.includes(filter))
    .flatMap((name): Row[] => {
      console.error(`${name}…`);
      return JSON.parse(withEmptyCaches((folder) => nodeWithCaches(folder, [...self, name])));
    });
  console.log(table(['Scenario', 'Measured', 'Goal'], rows));
}
