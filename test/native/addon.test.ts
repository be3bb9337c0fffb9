// The addon alone. Whatever JS gives it, it answers or throws: a crash here would take the test's process with it.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { locatorOf } from '../../src/backend-opencl/libraries.js';
import { addon } from '../../src/native/addon.js';

const native = addon();
const { devices } = native.discover(false, ['libOpenCL.so.1']);
const device = devices.find(({ platform }) => platform === 'Portable Computing Language');
const context = native.createContext(false, device.index);

const BYTES = 4096;
const NONE = new Uint8Array(0);
const bytesOf = (array) => new Uint8Array(array.buffer);
const build = (source, inContext = context) => native.build(false, inContext, source, ['k'], '')[0];

/** It is safe for any range, since the addon cannot know what a kernel touches. */
const FILL =
  '__kernel void k(__global int *out, long value) { if (get_global_id(0) < 4) out[get_global_id(0)] = value; }';
const fill = build(FILL);
const LAUNCH = { kernel: fill.handle, global: [4], local: [1], arguments: [0, 0, 8, 0] };
const LAYOUT = { bufferBytes: [16], inputs: 0, outputs: 1, failure: undefined, scalarBytes: 8 };
const SEVEN = bytesOf(BigInt64Array.of(7n));

const planWith = (launch = {}, layout = {}) =>
  native.createPlan(context, { ...LAYOUT, launches: [{ ...LAUNCH, ...launch }], ...layout });

function sharedBuffer() {
  const block = native.createBlock(BYTES);
  return { block, buffer: native.createBuffer(context, BYTES, block) };
}

function filledBy(plan) {
  const { block, buffer } = sharedBuffer();
  native.run(false, plan, [buffer], SEVEN, true, false);
  return Array.from(new Int32Array(native.expose(block, 16)));
}

describe('a plan', () => {
  test('runs blocking or in the background, and times its launches', async () => {
    expect(filledBy(planWith())).toEqual([7, 7, 7, 7]);
    const { times } = await native.run(true, planWith(), [sharedBuffer().buffer], SEVEN, false, true);
    expect(times).toHaveLength(2);
    expect(times[1]).toBeGreaterThanOrEqual(times[0]);
  });

  test('sees a block at the very address that JS does', () => {
    const { handle } = build('__kernel void k(__global ulong *out, long unused) { out[0] = (ulong)out; }');
    const { block, buffer } = sharedBuffer();
    native.run(false, planWith({ kernel: handle }), [buffer], SEVEN, true, false);
    const seen = new BigUint64Array(native.expose(block, 8));
    expect(seen[0]).toBe(native.addressOf(seen));
    expect(seen[0] % 4096n).toBe(0n);
  });

  test('outlives the release of all that it uses, while it runs', async () => {
    const own = native.createContext(false, device.index);
    const kernel = build(FILL, own).handle;
    const plan = native.createPlan(own, { ...LAYOUT, launches: new Array(200).fill({ ...LAUNCH, kernel }) });
    const block = native.createBlock(BYTES);
    const buffer = native.createBuffer(own, BYTES, block);
    const result = new Int32Array(native.expose(block, 16));
    const running = native.run(true, plan, [buffer], SEVEN, true, false);
    for (const handle of [own, kernel, plan, block, buffer]) native.release(handle);
    await running;
    expect(Array.from(result)).toEqual([7, 7, 7, 7]);
  });

  const other = native.createContext(false, device.index);
  test.each([
    ['too few arguments', { arguments: [0, 0] }],
    ['half an argument', { arguments: [0, 0, 8] }],
    ['a scalar for a buffer', { arguments: [8, 0, 8, 0] }],
    ['a buffer for a scalar', { arguments: [0, 0, 0, 0] }],
    ['a buffer that it lacks', { arguments: [0, 1, 8, 0] }],
    ['a scalar past the end', { arguments: [0, 0, 8, 1] }],
    ['no dimensions', { global: [], local: [] }],
    ['four dimensions', { global: [1, 1, 1, 1], local: [1, 1, 1, 1] }],
    ['an empty range', { global: [0] }],
    ['an empty group', { local: [0] }],
    ['part of a group', { local: [3] }],
    ['more groups than drivers count', { global: [2 ** 20, 2 ** 20], local: [1, 1] }],
    ['a kernel of another context', { kernel: build(FILL, other).handle }],
    ['more outputs than buffers', {}, { outputs: 2 }],
    ['failure words in an input', {}, { inputs: 1, outputs: 0, failure: 0 }],
    ['failure words that do not fit', {}, { bufferBytes: [8], failure: 0 }],
  ])('is refused with %s', (_, launch, layout) => {
    expect(() => planWith(launch, layout)).toThrow(TypeError);
  });

  const LOOP = { control: { offset: 0 }, counter: 8, body: [0], swaps: [], restore: [] };
  const LOOP_LAYOUT = { bufferBytes: [16, 16, 2], scalarBytes: 12 };
  const looping = (changes) => [{ ...LOOP, ...changes }];

  test('runs a loop as often as its count says', () => {
    const plan = planWith({}, { scalarBytes: 12, sequence: [0, LOOP] });
    const report = native.run(false, plan, [sharedBuffer().buffer], bytesOf(Int32Array.of(7, 0, 0)), true, false);
    expect(report.launches).toBe(8);
  });

  const endless = { ...LOOP };
  endless.body = [endless];
  test.each([
    ['is no list', 0, /array/],
    ['has a launch that the plan lacks', [1], /no such launch/],
    ['has one in a body', looping({ body: [1] }), /no such launch/],
    ['has one after a loop', looping({ restore: [1] }), /no such launch/],
    ['has a loop with no body', looping({ body: undefined }), /array/],
    ['has a loop with no control', looping({ control: {} }), /number/],
    ['counts past the scalars', looping({ counter: 9 }), /range/],
    ['takes its count from past the scalars', looping({ control: { offset: 9 } }), /range/],
    ['takes its count from a buffer that is too small', looping({ control: { array: 2 } }), /needs a buffer/],
    ['takes its condition from no buffer', looping({ control: { first: 2, next: 3 } }), /needs a buffer/],
    ['swaps one buffer', looping({ swaps: [[0]] }), /in pairs/],
    ['swaps a buffer that the plan lacks', looping({ swaps: [[0, 3]] }), /swaps only/],
    ['swaps an input', looping({ swaps: [[0, 1]] }), /swaps only/, { inputs: 1 }],
    ['holds itself', [endless], /too deeply/],
  ])('is refused with a sequence that %s', (_, sequence, reason, layout = {}) => {
    const create = () => planWith({}, { ...LOOP_LAYOUT, ...layout, sequence });
    expect(create).toThrow(TypeError);
    expect(create).toThrow(reason);
  });

  test('is refused where the driver would abort: a group or local memory that is too large', () => {
    const size = 2 * fill.maxGroupSize;
    expect(() => planWith({ global: [size], local: [size] })).toThrow(expect.objectContaining({ status: -54 }));
    const { handle } = build(`__kernel void k(__global int *out, long at) {
      __local int tile[${device.localBytes}];
      tile[at] = 1; barrier(CLK_LOCAL_MEM_FENCE); out[0] = tile[out[1]];
    }`);
    expect(() => planWith({ kernel: handle })).toThrow(expect.objectContaining({ status: -5 }));
  });

  test.each([
    ['too few buffers', () => [[], SEVEN]],
    ['a buffer that is too small', () => [[native.createBuffer(context, 8)], SEVEN]],
    ['a buffer of another context', () => [[native.createBuffer(other, BYTES)], SEVEN]],
    ['a block for a buffer', () => [[native.createBlock(BYTES)], SEVEN]],
    ['too few scalars', () => [[sharedBuffer().buffer], NONE]],
  ])('does not run on %s', (_, given) => {
    expect(() => native.run(false, planWith(), ...given(), false, false)).toThrow(TypeError);
  });
});

/** Each group adds one to its own cell, by way of its local memory, after a wait that makes the shares uneven. */
const COUNT = `__attribute__((noinline)) void count(global const ulong *words, local uchar *arena, uint group) {
  global int *out = (global int *)words[0];
  volatile local int *tile = (volatile local int *)arena;
  for (uint i = 0; i < group % 64 * 16 + 1; i++) tile[i] = group;
  out[group] += tile[0] == group ? 1 : 1000;
}
${locatorOf(['count'])}`;
const library = native.compileLibrary(false, context, COUNT, 1, '');
const [count] = native.loadLibrary(library.image, library.offsets, [4096]);

function planOfFunction(groups, threads, launches = 1, launch = {}) {
  const each = { kernel: count, global: [groups], local: [1], arguments: [0, 0], ...launch };
  const layout = { bufferBytes: [4 * groups], inputs: 0, outputs: 1, failure: undefined, scalarBytes: 0 };
  return native.createPlan(context, { ...layout, threads, launches: new Array(launches).fill(each) });
}
const countingPlan = planOfFunction(4, 2);

describe('a plan of functions', () => {
  function zeros() {
    const block = native.createBlock(BYTES);
    return { block, cells: new Int32Array(native.expose(block, BYTES)).fill(0) };
  }

  test.each([1, 2, 7])('runs each group once at each launch, on %i threads, while other plans run', async (threads) => {
    const runs = [1, 2, 3, 16, 1000].map(async (groups) => {
      const { block, cells } = zeros();
      await native.call(true, planOfFunction(groups, threads, 300), [block], [8], NONE, false);
      expect(Array.from(cells)).toEqual(Array.from(cells, (_, at) => (at >= 2 && at < 2 + groups ? 300 : 0)));
    });
    await Promise.all(runs);
  });

  test('wakes threads that have gone to sleep, and times its launches', async () => {
    const [{ block, cells }, plan] = [zeros(), planOfFunction(64, 3)];
    for (let run = 0; run < 20; run++) {
      const { times } = native.call(false, plan, [block], [0], NONE, true);
      expect(times[1]).toBeGreaterThan(times[0]);
      await new Promise((resume) => setTimeout(resume, run % 5));
    }
    expect(Array.from(cells.subarray(0, 64))).toEqual(new Array(64).fill(20));
  });

  test.each([
    ['a kernel', () => planOfFunction(4, 1, 1, { kernel: fill.handle })],
    ['groups of several items', () => planOfFunction(4, 1, 1, { local: [2] })],
    ['a start past the end', () => native.call(false, countingPlan, [zeros().block], [BYTES - 12], NONE, false)],
    ['no start', () => native.call(false, countingPlan, [zeros().block], [], NONE, false)],
    ['a launch by the driver', () => native.run(false, countingPlan, [sharedBuffer().buffer], NONE, false, false)],
  ])('refuses %s', (_, attempt) => {
    expect(attempt).toThrow(TypeError);
  });

  test('is not made from what is no library, or from outside one', () => {
    expect(() => native.loadLibrary(new Uint8Array(4096), [0], [0])).toThrow('did not load');
    expect(() => native.loadLibrary(library.image, [2 ** 40], [0])).toThrow();
  });
});

describe('a program', () => {
  test('that does not build gives the log', async () => {
    const broken = native.build(true, context, '__kernel void k() { undeclared = 1; }', ['k'], '');
    await expect(broken).rejects.toMatchObject({ status: -11, message: expect.stringContaining('undeclared') });
  });

  test('gives the kernels that are named, also from its binary, and lasts as long as any of them', () => {
    const source = `__kernel void other(long value, __global int *out) {} ${FILL}`;
    const [other, kept] = native.build(false, context, source, ['other', 'k'], '');
    native.release(other.handle);
    const binary = native.binaryOf(false, kept.handle);
    const [restored, restoredOther] = native.build(false, context, binary, ['k', 'other'], '');
    for (const { handle } of [kept, restored]) expect(filledBy(planWith({ kernel: handle }))).toEqual([7, 7, 7, 7]);
    expect(() => planWith({ kernel: restoredOther.handle })).toThrow('another kind of argument');
  });

  test('reports the wait for its first launch, and no later one', () => {
    const plan = planWith({ kernel: build(FILL).handle }, { compilesAtLaunch: true });
    const run = () => native.run(false, plan, [sharedBuffer().buffer], SEVEN, false, false);
    expect(run().compileMs).toBeGreaterThan(0);
    expect(run()).toBeUndefined();
  });

  test('comes back from its binary with the kinds of its parameters, and never from a damaged one', () => {
    const binary = native.binaryOf(false, fill.handle);
    const kernel = build(binary).handle;
    expect(filledBy(planWith({ kernel }))).toEqual([7, 7, 7, 7]);
    expect(() => planWith({ kernel, arguments: [8, 0, 8, 0] })).toThrow('another kind of argument');
    const flipped = (at) => Uint8Array.from(binary, (byte, nth) => (nth === at ? byte ^ 1 : byte));
    for (const at of [0, 7, 8, 10, 11, 100, binary.length - 1]) {
      for (const damaged of [binary.subarray(0, at), flipped(at)]) {
        expect(() => build(damaged)).toThrow(expect.objectContaining({ status: -42 }));
      }
    }
  });
});

describe('memory', () => {
  test('goes to a device and back through a pinned block, at an offset', async () => {
    const [buffer, staging] = [native.createBuffer(context, BYTES), native.createStaging(false, context, 64)];
    native.copyIn(staging, 0, Uint8Array.of(1, 2, 3, 4));
    await native.upload(true, buffer, BYTES - 4, staging, 4);
    native.download(false, buffer, BYTES - 2, staging, 2);
    const found = new Uint8Array(4);
    native.copyOut(staging, 0, found);
    expect(found).toEqual(Uint8Array.of(3, 4, 3, 4));
  });

  const { block, buffer } = sharedBuffer();
  test.each([
    ['copyIn', block, BYTES - 1, new Uint8Array(2)],
    ['copyIn', block, BYTES + 1, NONE],
    ['copyOut', block, 1, new Uint8Array(BYTES)],
    ['copyOut', block, 0, new Float64Array(BYTES / 4)],
    ['copyOut', block, -1, NONE],
    ['copyOut', block, 0.5, NONE],
    ['expose', block, BYTES + 1],
    ['createBuffer', context, BYTES + 1, block],
    ['createBuffer', context, 0],
    ['createBlock', 0],
    ['upload', false, buffer, 1, block, BYTES],
    ['upload', false, buffer, 2 ** 53 - 1, block, 2],
    ['download', false, buffer, 0, native.createBlock(8), 9],
  ])('is never reached out of range by %s (%#)', (name, ...args) => {
    expect(() => native[name](...args)).toThrow(TypeError);
  });

  test('that cannot be had is an error', () => {
    expect(() => native.createBlock(2 ** 52)).toThrow(expect.objectContaining({ status: -6 }));
    expect(() => native.createBuffer(context, 2 ** 52)).toThrow(expect.objectContaining({ status: -61 }));
  });

  test.each([64, 2 ** 22])('of %i bytes stays addressable through an array after its release', (bytes) => {
    const own = native.createBlock(bytes);
    const array = new Uint8Array(native.expose(own, bytes));
    const detached = new Uint8Array(native.expose(own, bytes));
    native.detach(own, detached.buffer);
    expect(detached).toHaveLength(0);
    native.release(own);
    expect(array.fill(9).at(-1)).toBe(9);
    expect(() => native.release(own)).toThrow('no such handle');
    expect(() => native.detach(block, array.buffer)).toThrow('not over that block');
  });

  test('is not taken from an array that a getter detaches during the call', () => {
    const scalars = SEVEN.slice();
    const get = () => structuredClone(scalars.buffer, { transfer: [scalars.buffer] }) && buffer;
    const buffers = Object.defineProperty([], 0, { get });
    expect(() => native.run(false, planWith(), buffers, scalars, false, false)).toThrow('size of scalars');
  });
});

test('any call with any arguments answers or throws, and leaves the addon working', async () => {
  const detached = new Uint8Array(8);
  structuredClone(detached.buffer, { transfer: [detached.buffer] });
  const throwing = Object.defineProperty([], 0, { get: () => JSON.parse('{') });
  const revoked = Proxy.revocable({}, {});
  revoked.revoke();
  const ODD = [
    ...[undefined, null, true, false, '', 'k', 'a\0b', 1n, Symbol('odd'), () => {}, {}, [], revoked.proxy, throwing],
    ...[0, -0, 1, 2, 8, -1, 0.5, BYTES, BYTES + 1, 2 ** 52, 2 ** 53, 2 ** 64, Number.NaN, Number.POSITIVE_INFINITY],
    ...[NONE, detached, new Float64Array(BYTES), new DataView(new ArrayBuffer(8)), new Array(2 ** 32 - 1)],
    ...[new Uint8Array(new SharedArrayBuffer(8)), new WebAssembly.Memory({ initial: 1 }).buffer],
  ];
  /** A sound call of each function, on objects that it may spoil. */
  const soundCalls = () => {
    const own = native.createContext(false, device.index);
    const { block, buffer } = sharedBuffer();
    const [plan, spare] = [planWith(), native.createBlock(BYTES)];
    const calls = {
      discover: [false, ['libOpenCL.so.1']],
      createContext: [false, device.index],
      build: [false, own, Uint8Array.of(1), ['k'], ''],
      binaryOf: [false, fill.handle],
      compileLibrary: [false, own, 0, 1, ''],
      run: [false, plan, [buffer], SEVEN.slice(), true, true, 1],
      call: [false, countingPlan, [block], [0], NONE, true],
      map: [false, buffer],
      createStaging: [false, own, 64],
      upload: [false, buffer, 0, spare, 64],
      download: [false, buffer, 0, spare, 64],
      startUpload: [false, buffer, 0, spare, 64],
      startDownload: [false, buffer, 0, spare, 64],
      finishTransfer: [false, native.startUpload(false, buffer, 0, spare, 64)],
      retireContext: [own],
      loadLibrary: [Uint8Array.of(1), [0], [0]],
      createBlock: [64],
      borrowBlock: [new Uint8Array(new SharedArrayBuffer(64))],
      createBuffer: [own, 64, block],
      createPlan: [context, structuredClone({ ...LAYOUT, launches: [{ ...LAUNCH, work: 8, minSliceGroups: 1 }] })],
      release: [spare],
      copyIn: [block, 0, new Uint8Array(8)],
      copyOut: [block, 0, new Uint8Array(8)],
      expose: [block, 64],
      detach: [block, native.expose(block, 8)],
      adviseHugePages: [new Uint8Array(8)],
      addressOf: [new Uint8Array(8)],
      // Both reads are of a file that is not open. One of no bytes has nothing to miss.
      beginCachedRead: [2 ** 30, 0, new Uint8Array(8), 1],
      continueCachedRead: [native.beginCachedRead(2 ** 30, 0, NONE, 1)],
      watch: [1, {}],
      unwatch: [1],
      sweep: [],
      reportExternalMemory: [0],
      setDefaultEnvironment: ['KENAZ_TEST_VARIABLE', 'k'],
      drain: [0],
      handleCount: [],
      // With no launcher these go as far as their checks.
      mpiJoin: [['libm.so.6']],
      mpiPerform: [
        false,
        {
          signature: '',
          operation: 'sum',
          to: 0,
          transfers: [{ dtype: 'u8', source: new DataView(new ArrayBuffer(8)) }],
        },
      ],
      mpiLeave: [],
    };
    return { calls, handles: [own, block, buffer, plan, spare] };
  };
  const names = Object.keys(soundCalls().calls);
  expect(names).toEqual(Object.keys(native));

  /** Every place in a call's arguments, however deep. */
  const placesIn = (holder) =>
    Object.keys(holder).flatMap((key) => {
      const isNested = Array.isArray(holder[key]) || holder[key]?.constructor === Object;
      return [[holder, key], ...(isNested ? placesIn(holder[key]) : [])];
    });
  const outcomes = { answered: 0, refused: 0 };
  const change = fc.tuple(fc.nat(), fc.nat());
  const attempt = async (name, changes, inBackground) => {
    const { calls, handles } = soundCalls();
    const args = calls[name];
    if (args[0] === false) args[0] = inBackground;
    const [places, values] = [placesIn(args), [...ODD, ...handles]];
    for (const [place, value] of places.length > 0 ? changes : []) {
      const [holder, key] = places[place % places.length];
      holder[key] = values[value % values.length];
    }
    // These are the test's own context and kernel.
    if (name === 'release' && [context, fill.handle, countingPlan].includes(args[0])) return;
    try {
      const result = await native[name](...args);
      if (name === 'createPlan') native.run(false, result, [handles[2]], SEVEN, true, false);
      outcomes.answered++;
    } catch (error) {
      expect(error).toBeInstanceOf(Error);
      outcomes.refused++;
    }
  };
  const changes = fc.array(change, { minLength: 1, maxLength: 2 });
  await fc.assert(fc.asyncProperty(fc.constantFrom(...names), changes, fc.boolean(), attempt), { numRuns: 5000 });
  native.reportExternalMemory(0);
  expect(Math.min(outcomes.answered, outcomes.refused)).toBeGreaterThan(300);
  expect(filledBy(planWith())).toEqual([7, 7, 7, 7]);
});
