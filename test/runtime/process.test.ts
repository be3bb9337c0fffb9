// Kenaz as a guest in somebody's process: workers, the event loop, exit and signals.
import { describe, expect, test } from 'vitest';
import { folderWith, inProcess, launch } from './support/processes.js';

describe('workers', () => {
  test('five in turn and four at once are right, though one is terminated in a kernel', async () => {
    const script = async (_, { inWorker }) => {
      const { once } = process.getBuiltinModule('node:events');
      const work = async (k, { data }) => {
        let x = k.tensor(new Float32Array(1000).fill(data));
        for (let n = 0; n < 50; n++) {
          x = x.add(1);
          await (n % 2 ? x.view() : x.dataSync());
        }
        return [x.dataSync()[999], x.device.kind];
      };
      const resultOf = async (n) => {
        const worker = inWorker(work, n);
        const [[result]] = await Promise.all([once(worker, 'message'), once(worker, 'exit')]);
        return result;
      };
      // The main thread never loads the addon, so it must outlive the worker that did.
      const results = [];
      for (let n = 0; n < 5; n++) results.push(await resultOf(n));

      const spinning = async (_k, { spin, data: blocks }) => {
        await spin(1).data();
        process.getBuiltinModule('node:worker_threads').parentPort.postMessage('spinning');
        for (;;) await (blocks ? spin(2e7).dataSync() : spin(2e7).data());
      };
      const terminate = async (blocks) => {
        const worker = inWorker(spinning, blocks);
        await once(worker, 'message');
        await new Promise((resume) => setTimeout(resume, 30));
        return worker.terminate();
      };
      for (const blocks of [false, true])
        results.push(await Promise.all([terminate(blocks), ...[5, 6, 7].map(resultOf)]));
      return results;
    };
    const right = (n) => [n + 50, 'cpu'];
    const together = [1, ...[5, 6, 7].map(right)];
    expect(await inProcess(script)).toEqual([...[0, 1, 2, 3, 4].map(right), together, together]);
  });

  test('can all be the first to open the driver', async () => {
    const script = (_, { inWorker }) => {
      const { once } = process.getBuiltinModule('node:events');
      const work = (k, { data }) => [k.tensor([data]).add(1).item(), k.devices()[0].kind];
      return Promise.all([0, 1, 2].map(async (n) => (await once(inWorker(work, n), 'message'))[0]));
    };
    expect(await inProcess(script)).toEqual([1, 2, 3].map((n) => [n, 'cpu']));
  });
});

test.each(['data', 'view', 'compute'])('the event loop turns while %s compiles and runs', async (method) => {
  const script = async (k, { addon, data, spin }) => {
    // No slow call of the addon may be made on this thread. Its first argument says where it runs.
    const blocking = [];
    for (const name of ['discover', 'createContext', 'build', 'binaryOf', 'run', 'map', 'upload', 'download']) {
      const call = addon()[name];
      addon()[name] = (background, ...args) => {
        if (!background) blocking.push(name);
        return call(background, ...args);
      };
    }
    let turns = 0;
    const timer = setInterval(() => turns++, 1);
    const result = spin(2e7).add(k.tensor([1], { dtype: 'i32' }));
    await (data === 'compute' ? k.compute(result) : result[data]());
    clearInterval(timer);
    return { blocking: [...blocking], turned: turns > 0, result: result.item() };
  };
  const env = { KENAZ_MEMORY: method === 'data' ? 'discrete' : 'shared' };
  expect(await inProcess(script, env, method)).toEqual({ blocking: [], turned: true, result: 2e7 + 1 });
});

describe('a script ends by itself, with status 0', () => {
  test('with work under way that nobody awaits', async () => {
    const script = (_, { spin }) => void spin(2e7).data();
    expect(await inProcess(script)).toBe(null);
  });

  test('only once a pending read has been answered', async () => {
    const script = (_, { spin }) =>
      void spin(2e7)
        .data()
        .then(([steps]) => console.log(`steps ${steps}`));
    expect(await launch(script)).toMatchObject({ status: 0, stdout: expect.stringContaining('steps 20000000') });
  });

  test.each([
    ['starts', 5],
    ['compiles', 150],
  ])('by process.exit while the driver %s', async (_, ms) => {
    const script = (_k, { spin, data }) => {
      spin(2e7).data();
      setTimeout(() => process.exit(), data);
    };
    expect(await inProcess(script, { POCL_CACHE_DIR: folderWith() }, ms)).toBe(null);
  });

  test('by process.exit during a kernel that would outlast the wait at exit', async () => {
    const script = async (k, { spin }) => {
      await spin(1).data();
      k.compute(spin(2 ** 31 - 1));
      setTimeout(() => process.exit(), 50);
    };
    expect(await inProcess(script)).toBe(null);
  });
});

describe('after kernels were built', () => {
  const cold = () => ({ POCL_CACHE_DIR: folderWith() });
  const sending = (signal) => (text, child) => text.includes('ready') && child.kill(signal);
  const waiting = async (k, { data }) => {
    // The listener is added while the driver is starting in the background.
    const computing = k.tensor([1]).add(1).data();
    if (data) process.on(data, () => process.exit(42));
    await computing;
    console.log('ready');
    await new Promise((resume) => setTimeout(resume, 200_000));
  };

  test.each(['SIGINT', 'SIGTERM'])('%s ends the process, or reaches its listener', async (signal) => {
    const onOutput = sending(signal);
    expect(await launch(waiting, { onOutput })).toMatchObject({ signal, stderr: '' });
    expect(await launch(waiting, { onOutput, data: signal })).toMatchObject({ status: 42, stderr: '' });
  });

  test('SIGUSR1 opens the debugger', async () => {
    const onOutput = (text, child) => (text.includes('Debugger') ? child.kill() : sending('SIGUSR1')(text, child));
    const { stderr } = await launch(waiting, { onOutput, flags: ['--inspect-port=127.0.0.1:0'] });
    expect(stderr).toContain('Debugger listening');
  });

  test('a WebAssembly trap is an exception, and the process catches the signals that it did before', async () => {
    const script = (k, { fs }) => {
      const caught = () => BigInt(`0x${fs.readFileSync('/proc/self/status', 'utf8').match(/SigCgt:\s*(\w+)/)[1]}`);
      const before = caught();
      k.tensor([1]).add(1).dataSync();
      const changed = before ^ caught();
      const { signals } = process.getBuiltinModule('node:os').constants;
      // (module (memory 1) (func (export "f") (result i32) (i32.load (i32.const -1))))
      const hex = '0061736d010000000105016000017f030201000503010001070501016600000a09010700417f2802000b';
      const { f } = new WebAssembly.Instance(new WebAssembly.Module(Buffer.from(hex, 'hex'))).exports;
      const traps = [1, 2].map(() => {
        try {
          return f();
        } catch (error) {
          return error.name;
        }
      });
      return { traps, changed: Object.keys(signals).filter((name) => (changed >> BigInt(signals[name] - 1)) & 1n) };
    };
    const { traps, changed } = await inProcess(script, cold());
    expect(traps).toEqual(['RuntimeError', 'RuntimeError']);
    // Node has no use for SIGFPE, so it is left to the driver.
    expect(changed.filter((name) => name !== 'SIGFPE')).toEqual([]);
  });
});
