// The tests in this folder hold what version 0.1.0 offers its users. Add to them, but never change what they expect.
import * as k from 'kenaz';
import * as io from 'kenaz/io';
import * as testing from 'kenaz/testing';
import { expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };

const ELEMENTWISE = `add sub mul neg abs sign square minimum maximum clamp pow div reciprocal sqrt rsqrt exp expm1 log log2
  log10 log1p sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh erf sigmoid hypot floor ceil round trunc
  isNaN isFinite floorDiv mod truncDiv rem eq ne lt le gt ge and or xor not shl shr cast bitcast toString`;

const MAIN = `KenazError Scalar Tensor allocate arange bool compute computeSync concat configure devices explain expr eye
  f16 f32 f64 fft fft2 full i16 i32 i64 i8 ifft ifft2 jit linspace loop map ones profile reduce repeat scan stack stats
  tabulate tensor u16 u32 u64 u8 where wrap zeros`;

const TENSOR = `map reduce scan scatter reduceByIndex filter sort argsort take takeAlong at sample sum prod min max mean
  variance std any all argmin argmax cumsum softmax bincount reshape transpose broadcastTo squeeze expandDims flip pad
  slice windows matmul conv2d data dataSync view viewSync toArray toJSON item to dispose`;

test.each([
  ['kenaz', k, MAIN],
  ['k.random', k.random, 'integers normal uniform'],
  ['kenaz/io', io, 'loadNpy loadNpz saveNpy saveNpz'],
  ['kenaz/testing', testing, 'assertClose checkAgainstReference measure tensorArbitrary'],
  ['Scalar', k.Scalar.prototype, ELEMENTWISE],
  ['Tensor', k.Tensor.prototype, `${ELEMENTWISE} ${TENSOR}`],
])('%s has each of its functions', (_, owner, names) => {
  expect(names.split(/\s+/).filter((name) => typeof owner[name] !== 'function')).toEqual([]);
});

test('the package has its entry points and its command', () => {
  const entry = { types: expect.any(String), default: expect.any(String) };
  expect(manifest).toMatchObject({
    name: 'kenaz',
    exports: { '.': entry, './io': entry, './testing': entry, './package.json': './package.json' },
    bin: { kenaz: expect.any(String) },
  });
});

test('tensors, scalars, devices, errors and reports have their fields', async () => {
  k.configure({ device: 'reference' });
  const numbers = (names) => Object.fromEntries(names.split(' ').map((name) => [name, expect.any(Number)]));
  const x = k.zeros([2, 3], { dtype: 'u8' });
  expect([x.dtype, x.shape, x.rank, x.size, k.i16(1).dtype]).toEqual(['u8', [2, 3], 2, 6, 'i16']);
  expect(x.device).toMatchObject({
    ...{ name: expect.any(String), platform: 'Kenaz', driver: expect.any(String) },
    ...{ kind: 'reference', sharedMemory: true, f64: true },
    ...numbers('computeUnits memoryBytes maxTensorBytes'),
  });
  const counters = 'kernelsLaunched programsCompiled bytesCopied liveBytes pooledBytes peakBytes';
  expect(k.stats()).toMatchObject(numbers(counters));
  expect(k.explain(x)).toMatchObject({ kernels: [], ...numbers('peakBytes') });
  const profile = await k.profile(() => x);
  expect(profile).toMatchObject({ kernels: expect.any(Array), ...numbers('deviceMs wallMs') });
  expect(JSON.parse(profile.toChromeTrace())).toHaveProperty('traceEvents');
  const error = new k.KenazError('SHAPE', 'text', { cause: 1 });
  expect(error).toMatchObject({ name: 'KenazError', code: 'SHAPE', message: 'text', cause: 1 });
  x[Symbol.dispose]();
  expect(() => x.sum()).toThrow(expect.objectContaining({ code: 'DISPOSED' }));
});
