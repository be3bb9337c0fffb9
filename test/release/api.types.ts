// Every exported type and signature of version 0.1.0. A new member, option, overload or error code must not fail this.
import fc from 'fast-check';
import * as k from 'kenaz';
import * as io from 'kenaz/io';
import * as testing from 'kenaz/testing';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
/** `typeOf(value).is<T>()` compiles only if the value has exactly that type. */
declare function typeOf<Actual>(value: Actual): {
  is<Expected>(...found: Same<Actual, Expected> extends true ? [] : [Actual]): void;
};
declare function of<T>(): T;
type F32<S extends k.Shape> = k.Tensor<'f32', S>;
type I32<S extends k.Shape> = k.Tensor<'i32', S>;
type Bool<S extends k.Shape> = k.Tensor<'bool', S>;

// Unions, which may grow
type Integers = 'i8' | 'u8' | 'i16' | 'u16' | 'i32' | 'u32' | 'i64' | 'u64';
type Floats = 'f16' | 'f32' | 'f64';
of<Integers>() satisfies k.IntegerDType;
of<Floats>() satisfies k.FloatDType;
of<Integers | Floats>() satisfies k.NumericDType;
of<Integers | Floats | 'bool'>() satisfies k.DType;
of<'constant' | 'edge' | 'wrap' | 'reflect' | 'symmetric'>() satisfies k.Border;
of<'SHAPE' | 'DTYPE' | 'VALUE' | 'TRACE' | 'BOUNDS' | 'DISPOSED'>() satisfies k.ErrorCode;
of<'DEVICE' | 'OUT_OF_MEMORY' | 'BUILD' | 'FORMAT'>() satisfies k.ErrorCode;
of<'gpu' | 'cpu' | 'accelerator' | 'reference'>() satisfies k.Device['kind'];
of<k.Device | string>() satisfies k.DeviceChoice;
of<readonly number[]>() satisfies k.Shape;
of<null | number | [number] | [null, number] | [number, null, number]>() satisfies k.SliceSpec;
of<k.Scalar<'f32'> | F32<[]> | number | bigint | boolean>() satisfies k.ScalarLike<'f32'>;
of<k.Scalar<'f32'> | F32<[2]> | number | bigint | boolean>() satisfies k.TensorLike<'f32', [2]>;
of<string | URL | Uint8Array | ArrayBuffer>() satisfies io.PathOrBytes;
of<k.Tensor | Float32Array | number | bigint | boolean | number[] | { a: k.Tensor }>() satisfies testing.Comparable;

// Computed types
typeOf(of<k.Broadcast<[2, 1], [3]>>()).is<[2, 3]>();
typeOf(of<k.Matmul<[5, 2, 3], [3, 4]>>()).is<[5, 2, 4]>();
typeOf(of<k.Reduced<[2, 3], 0>>()).is<[3]>();
typeOf(of<k.Reduced<[2, 3], -1, true>>()).is<[2, 1]>();
typeOf(of<k.TypedArrayOf<'bool' | 'u8'>>()).is<Uint8Array>();
typeOf(of<k.TypedArrayOf<'f16' | 'f32'>>()).is<Float32Array>();
typeOf(of<k.TypedArrayOf<'i8' | 'i16' | 'i32' | 'i64'>>()).is<Int8Array | Int16Array | Int32Array | BigInt64Array>();
typeOf(of<k.TypedArrayOf<'u16' | 'u32' | 'u64' | 'f64'>>()).is<
  Uint16Array | Uint32Array | BigUint64Array | Float64Array
>();

// Options. Each literal is checked for unknown keys, and each may be empty unless it has a required field.
const device = 'reference';
const creation: k.CreationOptions<'u8'> = { dtype: 'u8', device };
const shaped: k.TensorOptions<'u8', [2, 1]> = { dtype: 'u8', shape: [2, 1], device };
const random: k.random.RandomOptions<'f64'> = { seed: of<number | bigint | I32<[]>>(), dtype: 'f64', device };
const integers: k.random.RandomIntegerOptions<'u8'> = { seed: 1, low: 1n, high: 5, dtype: 'u8', device };
const reduction: k.ReductionOptions<true> = { keepDims: true };
const sum: k.SumOptions<'f64', true> = { keepDims: true, dtype: 'f64' };
const variance: k.VarianceOptions<true> = { keepDims: true, ddof: 1 };
const reduce: k.ReduceOptions<1, true> = { axis: 1, keepDims: true, commutative: true };
const scan: k.ScanOptions = { axis: 0, exclusive: true, reverse: true };
const cumsum: k.CumsumOptions<'f64'> = { dtype: 'f64', exclusive: true, reverse: true };
const sort: k.SortOptions = { descending: true };
const border: k.BorderOptions = { border: 'constant', value: of<number | bigint | boolean>() };
const sample: k.SampleOptions = { filter: of<'linear' | 'nearest'>(), border: 'constant', value: 1 };
const windows: k.WindowOptions = { stride: of<number | number[]>(), dilation: of<number | number[]>() };
const data: k.DataOptions<'f32'> = { into: new Float32Array(6) };
({
  stride: of<number | [number, number]>(),
  dilation: of<number | [number, number]>(),
  padding: of<'valid' | 'same' | number | [[number, number], [number, number]]>(),
  groups: 2,
  border: 'edge',
  layout: of<'NCHW' | 'NHWC'>(),
}) satisfies k.Conv2dOptions<'NCHW' | 'NHWC', 2>;
const settings: k.Settings = {
  device,
  schedule: of<'auto' | 'cpu' | 'gpu'>(),
  memory: of<'auto' | 'shared' | 'discrete'>(),
  memoryLimit: 1,
  cacheDir: 'folder',
  debug: true,
};
const loading: io.LoadNpzOptions<'a'> = { names: ['a'] };
const saving: io.SaveNpzOptions = { compress: true };
const tolerance: testing.Tolerance = { rtol: 1, atol: 1 };
const check: testing.CheckOptions = { rtol: 1, atol: 1, seed: 1, runs: 1, device };
const timing: testing.MeasureOptions = { warmupMs: 1, durationMs: 1, minRuns: 1 };
const drawing: testing.TensorArbitraryOptions<'u8', [2, [1, 3]]> = {
  shape: [2, [1, 3]],
  dtype: ['u8'],
  min: 0,
  max: 1n,
};
({ minRank: 1, maxRank: 1, minSide: 1, maxSide: 1, special: true }) satisfies testing.TensorArbitraryOptions;
({}) satisfies k.CreationOptions & k.TensorOptions & k.SumOptions & k.VarianceOptions & k.ReduceOptions & k.ScanOptions;
({}) satisfies k.ReductionOptions & k.CumsumOptions & k.SortOptions & k.SampleOptions & k.BorderOptions;
({}) satisfies k.WindowOptions & k.Conv2dOptions & k.DataOptions<'f32'> & k.Settings & io.LoadNpzOptions;
({}) satisfies io.SaveNpzOptions & testing.CheckOptions & testing.MeasureOptions & testing.TensorArbitraryOptions;

// Reports, which may gain fields
type Fields<Names extends string, T> = Record<Names, T>;
of<k.Device>() satisfies Fields<'name' | 'platform' | 'driver' | 'kind', string> &
  Fields<'sharedMemory' | 'f64', boolean>;
of<k.Device>() satisfies Fields<'computeUnits' | 'memoryBytes' | 'maxTensorBytes', number>;
of<k.ExplainedKernel>() satisfies Fields<'name' | 'source', string> & Fields<'global' | 'local', readonly number[]>;
of<k.ExplainedKernel>() satisfies { localBytes: number };
of<k.Explanation>() satisfies { kernels: readonly k.ExplainedKernel[]; peakBytes: number };
of<k.KernelTiming>() satisfies Fields<'name' | 'device', string> & Fields<'startMs' | 'ms' | 'bytes' | 'flops', number>;
of<k.Profile>() satisfies { kernels: readonly (k.KernelTiming & { gflops: number })[]; toChromeTrace(): string };
of<k.Profile>() satisfies Fields<'deviceMs' | 'wallMs', number>;
of<k.Stats>() satisfies Fields<'kernelsLaunched' | 'programsCompiled' | 'bytesCopied', number>;
of<k.Stats>() satisfies Fields<'liveBytes' | 'pooledBytes' | 'peakBytes', number>;
of<testing.Measurement>() satisfies Fields<'medianMs' | 'spreadMs' | 'minMs' | 'maxMs' | 'firstMs' | 'runs', number>;
new k.KenazError('SHAPE', 'text', { cause: 1 }) satisfies Error & { code: k.ErrorCode };

// Making tensors
const x = k.tensor([
  [1, 2, 3],
  [4, 5, 6],
]);
const [n, v, s, i] = [x.cast('i32'), k.zeros([3]), k.f32(1), k.i32(1)];
typeOf(x).is<F32<[2, 3]>>();
typeOf([x.dtype, x.shape, x.rank, x.size, s.dtype] as const).is<readonly ['f32', [2, 3], 2, number, 'f32']>();
typeOf(x.device).is<k.Device>();
x satisfies k.Tensor & Disposable;
s satisfies k.Scalar;
typeOf(k.tensor([1, 2], shaped)).is<k.Tensor<'u8', [2, 1]>>();
typeOf(k.tensor(new Int32Array(2))).is<I32<[number]>>();
typeOf(k.zeros([2], creation)).is<k.Tensor<'u8', [2]>>();
typeOf(k.ones([2], creation)).is<k.Tensor<'u8', [2]>>();
typeOf(k.full([2], 1n, { device })).is<k.Tensor<'i64', [2]>>();
typeOf(k.eye(2, creation)).is<k.Tensor<'u8', [2, 2]>>();
typeOf(k.arange(2, { device })).is<I32<[2]>>();
typeOf(k.arange(1, 2, creation)).is<k.Tensor<'u8', [number]>>();
typeOf(k.arange(0, 1, 0.5, { device })).is<F32<[number]>>();
typeOf(k.linspace(0, 1, 5, { dtype: 'f64' })).is<k.Tensor<'f64', [5]>>();
typeOf(k.tabulate([2, 3], (a, b) => [a.add(b), s], { device })).is<[I32<[2, 3]>, F32<[2, 3]>]>();
typeOf(k.allocate('f64', 2)).is<Float64Array>();
typeOf(k.wrap(new Int32Array(2), { shape: [1, 2], device })).is<I32<[1, 2]>>();
typeOf(k.random.uniform([2], random)).is<k.Tensor<'f64', [2]>>();
typeOf(k.random.normal([2], { seed: 1 })).is<F32<[2]>>();
typeOf(k.random.integers([2], integers)).is<k.Tensor<'u8', [2]>>();
k satisfies { [D in Integers | Floats | 'bool']: (value: number | bigint | boolean) => k.Scalar<D> };

// Elementwise
type Unary =
  | 'neg'
  | 'abs'
  | 'sign'
  | 'square'
  | 'reciprocal'
  | 'sqrt'
  | 'rsqrt'
  | 'exp'
  | 'expm1'
  | 'log'
  | 'log2'
  | 'log10'
  | 'log1p'
  | 'erf'
  | 'sigmoid';
type Angular =
  'sin' | 'cos' | 'tan' | 'asin' | 'acos' | 'atan' | 'sinh' | 'cosh' | 'tanh' | 'asinh' | 'acosh' | 'atanh';
type Rounding = 'floor' | 'ceil' | 'round' | 'trunc';
type Binary = 'add' | 'sub' | 'mul' | 'div' | 'pow' | 'minimum' | 'maximum' | 'atan2' | 'hypot';
type Division = 'floorDiv' | 'mod' | 'truncDiv' | 'rem';
type Comparison = 'eq' | 'ne' | 'lt' | 'le' | 'gt' | 'ge';
type Bitwise = 'and' | 'or' | 'xor' | 'shl' | 'shr';
x satisfies Fields<Unary | Angular | Rounding, (this: F32<[2, 3]>) => F32<[2, 3]>>;
x satisfies Fields<Binary | Division, (this: F32<[2, 3]>, other: F32<[2, 3]>) => k.Tensor>;
x satisfies Fields<Comparison, (this: F32<[2, 3]>, other: number) => k.Tensor>;
x satisfies Fields<'isNaN' | 'isFinite', (this: F32<[2, 3]>) => Bool<[2, 3]>>;
n satisfies Fields<Bitwise, (this: I32<[2, 3]>, other: number) => k.Tensor>;
s satisfies Fields<Unary | Angular | Rounding, (this: k.Scalar<'f32'>) => k.Scalar<'f32'>>;
s satisfies Fields<Binary | Division, (this: k.Scalar<'f32'>, other: k.ScalarLike<'f32'>) => k.Scalar<'f32'>>;
s satisfies Fields<Comparison | 'isNaN' | 'isFinite', (this: k.Scalar<'f32'>, other: number) => k.Scalar<'bool'>>;
i satisfies Fields<Bitwise | 'not', (this: k.Scalar<'i32'>, other: number) => k.Scalar<'i32'>>;
typeOf(v.add(x).mul(2).div(s).clamp(0, v)).is<F32<[2, 3]>>();
typeOf(n.shl(1).and(n).not().floorDiv(2)).is<I32<[2, 3]>>();
typeOf(v.lt(x).or(true)).is<Bool<[2, 3]>>();
typeOf(x.bitcast('i32')).is<I32<[2, 3]>>();
typeOf(s.clamp(0, 1).bitcast('u32').cast('f16')).is<k.Scalar<'f16'>>();
typeOf(k.where(s.gt(0), 1, 2)).is<k.Scalar<'f32'>>();
typeOf(k.where(k.tensor(true), i, 2)).is<k.Scalar<'i32'>>();
typeOf(k.where(x.gt(0), n, 0)).is<I32<[2, 3]>>();
typeOf(k.where(v.gt(0), 0, x)).is<F32<[2, 3]>>();
typeOf(k.expr`${v} + ${x} * ${2}`).is<F32<[2, 3]>>();
typeOf(k.expr`${i} + 1`).is<k.Scalar<'i32'>>();

// Combinators and indexing
const add = (a: k.Scalar<'f32'>, b: k.Scalar<'f32'>) => a.add(b);
typeOf(x.map((a) => a.gt(0))).is<Bool<[2, 3]>>();
typeOf(k.map([v, n], (a, b) => [b, a])).is<[I32<[2, 3]>, F32<[2, 3]>]>();
typeOf(x.reduce(add, 0, reduce)).is<F32<[2, 1]>>();
typeOf(x.scan(add, s, scan)).is<F32<[2, 3]>>();
typeOf(k.reduce([x, n], ([a], [, b]) => [a, b], [0, 0], { axis: 0 })).is<[F32<[3]>, I32<[3]>]>();
typeOf(k.scan([x, n], ([a], [, b]) => [a, b], [0, 0], scan)).is<[F32<[2, 3]>, I32<[2, 3]>]>();
typeOf(x.scatter([0], v).reduceByIndex(n, 1, add, 0)).is<F32<[2, 3]>>();
typeOf(v.filter((a) => a.gt(0))).is<F32<[number]>>();
typeOf(x.sort(0, sort)).is<F32<[2, 3]>>();
typeOf(x.argsort(0, sort)).is<I32<[2, 3]>>();
typeOf(k.repeat(i, [0, i], ([a, b], step) => [a, b.add(step)])).is<[k.Scalar<'f32'>, k.Scalar<'i32'>]>();
typeOf(
  k.loop(
    i,
    (a) => a.lt(5),
    (a) => a.add(1),
  ),
).is<k.Scalar<'i32'>>();
typeOf(x.take(n, 1, border)).is<F32<[2, 2, 3]>>();
typeOf(x.takeAlong(n, 1, border)).is<F32<[2, 3]>>();
typeOf(x.at(i, 0, border).add(x.sample(s, 0, sample))).is<k.Scalar<'f32'>>();

// Reductions
typeOf([x.sum(1, sum), x.prod(1, sum)]).is<k.Tensor<'f64', [2, 1]>[]>();
typeOf([x.gt(0).sum(), x.argmin()]).is<I32<[]>[]>();
typeOf(x.cast('u8').sum([0])).is<k.Tensor<'i64', [3]>>();
typeOf([x.min(1, reduction), x.max(1, reduction), n.mean(1, reduction)]).is<F32<[2, 1]>[]>();
typeOf([n.variance(1, variance), x.std(1, variance)]).is<F32<[2, 1]>[]>();
typeOf([x.any(1, reduction), x.all(1, reduction)]).is<Bool<[2, 1]>[]>();
typeOf([x.argmin(1, reduction), x.argmax(1, reduction)]).is<I32<[2, 1]>[]>();
typeOf(x.cumsum(0, cumsum)).is<k.Tensor<'f64', [2, 3]>>();
typeOf(x.softmax(0)).is<F32<[2, 3]>>();
typeOf(n.bincount(4)).is<I32<[4]>>();

// Layout and algebra. A size that is only `number` may become more exact.
x.reshape([-1, 2]) satisfies F32<[number, 2]>;
typeOf([x.transpose(), x.transpose([1, 0]), x.reshape([3, 2])]).is<F32<[3, 2]>[]>();
typeOf([v.broadcastTo([2, 3]), x.flip(), x.flip([0]), k.stack([v, v], 0)]).is<F32<[2, 3]>[]>();
typeOf([x.expandDims(0).squeeze(), x.expandDims(-1).squeeze(2)]).is<F32<[2, 3]>[]>();
v.pad([[1, 1]], border) satisfies F32<[number]>;
typeOf(x.slice(null, 0)).is<F32<[2]>>();
x.slice([0, 1]) satisfies F32<[number, 3]>;
x.windows([2], windows) satisfies F32<[2, number, 2]>;
k.concat([x, x], 1) satisfies F32<[2, number]>;
typeOf(x.matmul(v)).is<F32<[2]>>();
typeOf(x.conv2d(x, { padding: 'same' })).is<F32<[2, 3]>>();
k.zeros([8, 5, 5, 3]).conv2d(k.zeros([2, 2, 3, 4]), { layout: 'NHWC' }) satisfies F32<[8, number, number, 4]>;
const signal: k.Signal<'f32', [2, 3]> = { re: x };
typeOf([k.fft(signal, 0), k.ifft({ re: x, im: x }, 0), k.fft2(signal), k.ifft2(signal)]).is<
  k.Complex<'f32', [2, 3]>[]
>();
of<k.Complex>() satisfies Fields<'re' | 'im', k.Tensor<k.FloatDType>>;
export function dense<M extends number, K extends number, N extends number>(
  a: F32<[M, K]>,
  w: F32<[K, N]>,
): F32<[M, N]> {
  return a.matmul(w).maximum(0);
}

// Running
typeOf([x.data(), x.data(data), x.view()]).is<Promise<Float32Array>[]>();
typeOf([x.dataSync(), x.dataSync(data), x.viewSync()]).is<Float32Array[]>();
typeOf(of<ReturnType<typeof n.dataSync>>()).is<Int32Array>();
typeOf(x.toArray()).is<number[][]>();
typeOf([x.item(), k.tensor(1n).item(), k.tensor(true).item()] as const).is<readonly [number, bigint, boolean]>();
typeOf([x.toString(), s.toString()]).is<string[]>();
typeOf(x.to(device)).is<F32<[2, 3]>>();
x.toJSON();
x.dispose();
k.computeSync(x, n);
k.configure(settings);
typeOf(k.compute(x, n)).is<Promise<void>>();
typeOf(k.jit((a: F32<[3]>, by: number) => ({ b: a.mul(by) }))(v, 2).b).is<F32<[3]>>();
k.devices() satisfies readonly k.Device[];
typeOf(k.explain(x, n)).is<k.Explanation>();
typeOf(k.profile(async () => x)).is<Promise<k.Profile>>();
typeOf(k.stats()).is<k.Stats>();

// The other entry points
typeOf(io.loadNpy(of<io.PathOrBytes>())).is<Promise<k.Tensor>>();
typeOf(io.loadNpz('path', loading)).is<Promise<Record<'a', k.Tensor>>>();
typeOf([io.saveNpy(of<string | URL>(), x), io.saveNpz(of<string | URL>(), { x }, saving)]).is<Promise<void>[]>();
testing.assertClose(x, [1], tolerance);
testing.tensorArbitrary(drawing) satisfies fc.Arbitrary<k.Tensor<'u8', [2, number]>>;
const arbitraries = [testing.tensorArbitrary({ shape: [3] }), fc.nat()] as const;
typeOf(testing.checkAgainstReference((a: F32<[3]>, by: number) => a.mul(by), arbitraries, check)).is<Promise<void>>();
typeOf(testing.measure(() => x, timing)).is<Promise<testing.Measurement>>();

// A loop in a callback may start from a tensor of rank 0, and may be given its type arguments.
{
  const twice = (x: k.Scalar<'f32'>) => x.mul(2);
  const start = k.tensor(1);
  k.ones([3]).map((x) => twice(k.repeat(3, start, (sum, i) => twice(sum.add(1).mul(i.cast('f32')))).sqrt()).add(x));
  k.ones([3]).map(() =>
    k.repeat(k.tensor(3, { dtype: 'i64' }), start, (sum, i: k.Scalar<'i64'>) => sum.add(i.cast('f32'))),
  );
  k.ones([3]).map((x) => k.repeat<k.Scalar<'f32'>, 'i64'>(k.i64(3), x, twice));
  k.ones([3]).map((x) => k.loop<k.Scalar<'f32'>>(x, (y) => y.lt(9), twice));
}
