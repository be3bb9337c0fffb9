export type { ExplainedKernel, KernelTiming } from './core/backend.js';
export type { Device } from './core/device.js';
export type { DType, FloatDType, IntegerDType, NumericDType } from './core/dtype.js';
export { type ErrorCode, KenazError } from './core/errors.js';
export type { Border } from './core/expr.js';
export type { Shape } from './core/shape.js';
export type { Broadcast, Matmul, Reduced, SliceSpec } from './core/shape-types.js';
export type { TypedArrayOf } from './ops/arguments/array-types.js';
export type {
  BorderOptions,
  Conv2dOptions,
  ConvOptions,
  ConvTransposeOptions,
  CumsumOptions,
  ReduceOptions,
  ReductionOptions,
  SampleOptions,
  ScanOptions,
  SearchOptions,
  SortOptions,
  SumOptions,
  TopKOptions,
  VarianceOptions,
  WindowOptions,
} from './ops/arguments/options.js';
export { Scalar } from './ops/callbacks/scalar.js';
export { expr } from './ops/formulas/expr.js';
export { concat, map, reduce, scan, stack, where } from './ops/functions/combinators.js';
export { bool, f16, f32, f64, i8, i16, i32, i64, u8, u16, u32, u64 } from './ops/functions/constants.js';
export type { CreationOptions, TensorOptions } from './ops/functions/creation.js';
export { allocate, eye, full, ones, tabulate, tensor, wrap, zeros } from './ops/functions/creation.js';
export { loop, repeat } from './ops/functions/loops.js';
export { diag, interp } from './ops/functions/numerics.js';
export { arange, linspace } from './ops/functions/ranges.js';
export { compute, computeSync, explain, profile } from './ops/functions/running.js';
export { einsum } from './ops/library/einsum/einsum.js';
export { type Complex, fft, fft2, ifft, ifft2, type Signal } from './ops/library/fft/fft.js';
export { irfft, rfft } from './ops/library/fft/real.js';
export * as linalg from './ops/library/linalg/linalg.js';
export * as random from './ops/library/random/random.js';
export type { DataOptions } from './ops/results/results.js';
export type { ScalarLike, TensorLike } from './ops/tensor/methods.js';
export { Tensor } from './ops/tensor/tensor.js';
export { customVjp } from './ops/transforms/custom-vjp.js';
export { grad, jacobian, jvp, valueAndGrad, vjp } from './ops/transforms/derivatives.js';
export { jit } from './ops/transforms/jit.js';
export { type MapAccumOptions, mapAccum } from './ops/transforms/map-accum.js';
export { type VmapOptions, vmap } from './ops/transforms/vmap.js';
export type { DeviceChoice, Explanation, Profile, Settings, Stats } from './runtime/index.js';
export { configure, devices, stats } from './runtime/index.js';
