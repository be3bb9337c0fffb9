export type { Device, ExplainedKernel, KernelTiming } from './core/backend.js';
export type { DType, FloatDType, IntegerDType, NumericDType } from './core/dtype.js';
export { type ErrorCode, KenazError } from './core/errors.js';
export type { Border } from './core/expr.js';
export type { Shape } from './core/shape.js';
export type { Broadcast, Matmul, Reduced, SliceSpec } from './core/shape-types.js';
export { bool, f16, f32, f64, i8, i16, i32, i64, u8, u16, u32, u64 } from './ops/constants.js';
export type { CreationOptions, TensorOptions } from './ops/creation.js';
export { allocate, eye, full, ones, tabulate, tensor, wrap, zeros } from './ops/creation.js';
export { expr } from './ops/expr/expr.js';
export { type Complex, fft, fft2, ifft, ifft2, type Signal } from './ops/fft/fft.js';
export { concat, map, reduce, scan, stack, where } from './ops/functions.js';
export { jit } from './ops/jit.js';
export type { ScalarLike, TensorLike } from './ops/methods.js';
export type {
  BorderOptions,
  Conv2dOptions,
  CumsumOptions,
  ReduceOptions,
  ReductionOptions,
  SampleOptions,
  ScanOptions,
  SortOptions,
  SumOptions,
  VarianceOptions,
  WindowOptions,
} from './ops/options.js';
export * as random from './ops/random.js';
export { arange, linspace } from './ops/ranges.js';
export type { DataOptions } from './ops/results.js';
export { compute, computeSync, explain, profile } from './ops/running.js';
export { Tensor } from './ops/tensor.js';
export { loop, repeat } from './ops/tracing/loops.js';
export { Scalar } from './ops/tracing/scalar.js';
export type { TypedArrayOf } from './ops/types.js';
export type { DeviceChoice, Explanation, Profile, Settings, Stats } from './runtime/index.js';
export { configure, devices, stats } from './runtime/index.js';
