// Devices and drivers that are unlike the ones that the other tests run on.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { release } from 'node:os';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { compilerOf, targetOf, tickMsOf } from '../../src/backend-opencl/properties.js';
import { faulty, folderWith, inProcess, only, posedGpu, ROOT } from '../runtime/support/processes.js';

const MIB = 2 ** 20;

test("Intel's FPGA emulator comes after a CPU driver and WebAssembly, and gets the CPU's kernels", async () => {
  const script = (k) => {
    const { kernels } = k.explain(k.tensor([1, 2], { device: 'accelerator' }).add(1));
    return [k.devices().map(({ kind }) => kind), kernels[0].local];
  };
  const env = { ...posedGpu({ POSE: 'fpga' }), ...only('pocl', 'oclgrind') };
  expect(await inProcess(script, env)).toEqual([['cpu', 'cpu', 'accelerator', 'reference'], [1]]);
});

describe.each(['discrete', 'shared'])('a device with little %s memory', (memory) => {
  const env = () => faulty({ KENAZ_MEMORY: memory, DEVICE_MEMORY: `${32 * MIB}` });

  test('is never asked for more than it has, by loops that need less', async () => {
    const script = (k, { takeCalls }) => {
      let x = k.zeros([2 ** 20]);
      const kept = [];
      for (let n = 0; n < 40; n++) {
        x = x.add(1);
        k.computeSync(x);
        if (kept.push(x) > 4) kept.shift();
      }
      // Sizes that never come again fill the pool.
      for (let length = 2 ** 19; length < 2 ** 21; length *= 1.13) k.computeSync(k.zeros([Math.floor(length)]).add(1));
      return { held: Math.max(...takeCalls().held), kept: kept.map((each) => each.dataSync()[0]) };
    };
    const { held, kept } = await inProcess(script, env());
    expect(kept).toEqual([37, 38, 39, 40]);
    expect(held).toBeGreaterThanOrEqual(20 * MIB);
    expect(held).toBeLessThanOrEqual(32 * MIB);
  });

  test('may be filled by live tensors, without a full collection for each', async () => {
    const script = async (k, { collectionsIn }) => {
      const kept = [k.zeros([2 ** 15])];
      const { full } = await collectionsIn(() => {
        while (kept.length < 250) k.computeSync(kept[kept.push(kept.at(-1).add(1)) - 1]);
      });
      return { full, last: kept.at(-1).dataSync()[0] };
    };
    const { full, last } = await inProcess(script, env());
    expect(last).toBe(249);
    // 58 of the tensors are beyond the budget.
    expect(full).toBeLessThan(12);
  });
});

describe('constant memory', () => {
  test.each(['discrete', 'integrated'])('holds a filter that is part of a large array (%s)', async (pose) => {
    const script = (k) => {
      const filter = k.wrap(
        k
          .allocate('f32', 1 << 20)
          .fill(2)
          .subarray(0, 9),
        { shape: [3, 3] },
      );
      const result = k.tensor(new Float32Array(64).fill(1), { shape: [8, 8] }).conv2d(filter);
      const isConstant = k.explain(result).kernels[0].source.includes('constant float');
      return [isConstant, result.dataSync()[0], k.stats().bytesCopied < 4096];
    };
    expect(await inProcess(script, posedGpu({ POSE: pose }))).toEqual([true, 18, true]);
  });

  test('is not used where it is smaller than any buffer', () => {
    const argumentsFor = (constantBytes) =>
      targetOf({ constantBytes, maxConstantArguments: 8, extensions: '' }, 'gpu', {}).maxConstantArguments;
    expect([1024, 65536].map(argumentsFor)).toEqual([0, 8]);
  });
});

describe("Apple's driver", () => {
  const APPLE = { platform: 'Apple', name: 'Apple M1' };

  test.each(['apple', 'discrete'])('gives profiles in milliseconds, as others do (%s)', async (pose) => {
    const script = async (k, { takeCalls }) => {
      const { kernels } = await k.profile(() => k.tensor(new Float32Array(1024)).add(1));
      const [start, end] = takeCalls().time;
      return [kernels[0].ms, (end - start) / 1e6];
    };
    const [reported, actual] = await inProcess(script, posedGpu({ POSE: pose }));
    expect(actual).toBeGreaterThan(0.01);
    expect(reported).toBeCloseTo(actual, 3);
  });

  test('is believed if it starts to count nanoseconds', () => {
    expect(tickMsOf(APPLE, 9e6, 10)).toBe(1e-6);
  });

  test('does not get binaries from before an upgrade', async () => {
    const script = (k) => [k.tensor([1]).add(1).item(), k.stats().programsCompiled];
    const env = { POSE: 'apple', KENAZ_CACHE_DIR: folderWith() };
    const runOn = (date) => inProcess(script, posedGpu({ ...env, PLATFORM_VERSION: `OpenCL 1.2 (${date})` }));
    expect([await runOn('Jan 2024'), await runOn('Jan 2024'), await runOn('May 2025')]).toEqual([
      [2, 1],
      [2, 0],
      [2, 1],
    ]);
    expect(compilerOf(APPLE)).toContain(release());
  });
});

test.each([
  ['libstdc++', 'template <class> class shared_ptr {};', []],
  ['libc++', 'inline namespace __1 { template <class> class shared_ptr {}; }', ['-D_LIBCPP_VERSION']],
])("the addon looks for V8's ArrayBuffer::New by the name that it has with %s", (_, sharedPtr, flags) => {
  const exposure = readFileSync(join(ROOT, 'native/exposure.cc'), 'utf8');
  const input = `namespace std { ${sharedPtr} }
    namespace v8 {
      class Isolate; class BackingStore;
      struct ArrayBuffer { static void New(Isolate*, std::shared_ptr<BackingStore>); };
      void ArrayBuffer::New(Isolate*, std::shared_ptr<BackingStore>) {}
    }
    ${exposure.match(/#ifdef _LIBCPP_VERSION.*?#endif/s)[0]}
    const char* wanted = NEW_BUFFER;`;
  const assembly = execFileSync('c++', [...flags, '-xc++', '-S', '-o-', '-'], { input, encoding: 'utf8' });
  expect(assembly).toContain(`"${assembly.match(/^(_ZN2v8\w+):/m)[1]}"`);
});
