import ort from 'onnxruntime-node';
import type * as k from '../../dist/index.js';
import { timeModel } from '../contenders/onnx.js';
import { constant, finish, op } from '../contenders/onnx-graph.js';
import type { Entry, Workload } from './workloads.js';

/** ONNX Runtime has the filter as a constant, which lets it lay that out ahead. */
export async function inOnnx(
  { operation, options }: Workload,
  inputs: k.Tensor[],
  durationMs: number,
): Promise<Entry[]> {
  if (!options) return [];
  const [x, w] = inputs.map((each) => ({ shape: [...each.shape], data: each.cast('f32').dataSync() }));
  const strides = x.shape.slice(2).map(() => options.stride);
  const pads = [...strides, ...strides].map(() => options.padding);
  const y = op(operation === 'conv' ? 'Conv' : 'ConvTranspose', ['x', constant(w.data, w.shape)], { strides, pads });
  const { version, timing, results } = await timeModel(
    { workload: operation, durationMs, device: 'cpu' },
    finish([{ name: 'x', shape: x.shape }], [y]),
    { x: new ort.Tensor('float32', x.data, x.shape) },
    [y],
  );
  return [{ name: `ONNX Runtime ${version}`, medianMs: timing.medianMs, results }];
}
