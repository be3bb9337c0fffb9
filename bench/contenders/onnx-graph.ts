// Writes an ONNX model, one at a time. A value is known by its name.
import proto from 'onnx-proto';
import type { Shape } from '../problem.js';

const { onnx } = proto;
export const { FLOAT, INT64 } = onnx.TensorProto.DataType;
const { INT, INTS, STRING } = onnx.AttributeProto.AttributeType;

const nodes: proto.onnx.INodeProto[] = [];
const initializers: proto.onnx.ITensorProto[] = [];

export function constant(values: Float32Array | BigInt64Array, dims: readonly number[]): string {
  const [name, dataType] = [`constant${initializers.length}`, values instanceof Float32Array ? FLOAT : INT64];
  initializers.push({ name, dims: [...dims], dataType, rawData: new Uint8Array(values.buffer) });
  return name;
}

export const integers = (...values: number[]): string => constant(BigInt64Array.from(values, BigInt), [values.length]);

type Attributes = Record<string, number | number[] | string>;

/** Adds a node, and gives the name of its first output. A type may start with its domain. */
export function op(type: string, operands: (string | number)[], attributes: Attributes = {}, outputs = 1): string {
  const input = operands.map((operand) =>
    typeof operand === 'string' ? operand : constant(Float32Array.of(operand), []),
  );
  const attribute = Object.entries(attributes).map(([name, value]) => {
    if (typeof value === 'string') return { name, type: STRING, s: Buffer.from(value) };
    return Array.isArray(value) ? { name, type: INTS, ints: value } : { name, type: INT, i: value };
  });
  const output = Array.from({ length: outputs }, (_, nth) => `value${nodes.length}_${nth}`);
  const path = type.split('.');
  nodes.push({ opType: path.pop(), domain: path.join('.'), input, output, attribute });
  return output[0];
}

/** Gives the model of all that was added since the last one. */
export function finish(inputs: readonly { name: string; shape: Shape }[], outputs: readonly string[]): Uint8Array {
  const input = inputs.map(({ name, shape }) => ({
    name,
    type: { tensorType: { elemType: FLOAT, shape: { dim: shape.map((dimValue) => ({ dimValue })) } } },
  }));
  const output = outputs.map((name) => ({ name, type: { tensorType: { elemType: FLOAT } } }));
  const graph = { name: 'workload', node: nodes.splice(0), initializer: initializers.splice(0), input, output };
  const opsetImport = [{ version: 18 }, { domain: 'com.microsoft', version: 1 }];
  return onnx.ModelProto.encode({ irVersion: 8, opsetImport, graph }).finish();
}
