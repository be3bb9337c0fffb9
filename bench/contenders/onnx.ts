import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import proto from 'onnx-proto';
import ort from 'onnxruntime-node';
import { summarise } from '../../dist/testing/measure.js';
import { WORKLOADS, type WorkloadName } from '../workloads.js';
import { type Contender, timed } from './contender.js';
import { formulasIn } from './formulas.js';

const { onnx } = proto;
const { FLOAT, INT64 } = onnx.TensorProto.DataType;
const { INT, INTS, STRING } = onnx.AttributeProto.AttributeType;

const nodes: proto.onnx.INodeProto[] = [];
const initializers: proto.onnx.ITensorProto[] = [];

function constant(values: Float32Array | BigInt64Array, dims: readonly number[]): string {
  const [name, dataType] = [`constant${initializers.length}`, values instanceof Float32Array ? FLOAT : INT64];
  initializers.push({ name, dims: [...dims], dataType, rawData: new Uint8Array(values.buffer) });
  return name;
}

const integers = (...values: number[]): string => constant(BigInt64Array.from(values, BigInt), [values.length]);

type Attributes = Record<string, number | number[] | string>;

/** Adds a node, and gives the name of its first output. */
function op(opType: string, operands: (string | number)[], attributes: Attributes = {}, outputs = 1): string {
  const input = operands.map((operand) =>
    typeof operand === 'string' ? operand : constant(Float32Array.of(operand), []),
  );
  const attribute = Object.entries(attributes).map(([name, value]) => {
    if (typeof value === 'string') return { name, type: STRING, s: Buffer.from(value) };
    return Array.isArray(value) ? { name, type: INTS, ints: value } : { name, type: INT, i: value };
  });
  const output = Array.from({ length: outputs }, (_, nth) => `value${nodes.length}_${nth}`);
  nodes.push({ opType, input, output, attribute });
  return output[0];
}

const named =
  (opType: string) =>
  (...operands: (string | number)[]) =>
    op(opType, operands);
const reshape = (x: string, shape: number[]): string => op('Reshape', [x, integers(...shape)]);

const MODELS: Record<WorkloadName, (...inputs: string[]) => string | string[]> = {
  ...formulasIn<string>({
    add: named('Add'),
    sub: named('Sub'),
    mul: named('Mul'),
    div: named('Div'),
    tanh: named('Tanh'),
    erf: named('Erf'),
    log: named('Log'),
    exp: named('Exp'),
    sqrt: named('Sqrt'),
    relu: named('Relu'),
    matmul: named('MatMul'),
    rsqrt: (x) => op('Reciprocal', [op('Sqrt', [x])]),
    atMost: (x, limit) => op('Cast', [op('LessOrEqual', [x, limit])], { to: FLOAT }),
    sum: (x, axis) => op('ReduceSum', [x, integers(axis)]),
    reshape,
    constant,
  }),
  softmax: named('Softmax'),
  matvec: named('MatMul'),
  transpose: named('Transpose'),
  conv: (x, w) => op('Conv', [x, w], { pads: [1, 1, 1, 1] }),
  blur: (x, w) => op('Conv', [reshape(x, [1, 1, 2048, 2048]), reshape(w, [1, 1, 7, 7])]),
  cumsum: (x) => op('CumSum', [x, integers(0)]),
  histogram(x) {
    const bins = op('Cast', [op('Mul', [x, 256])], { to: INT64 });
    const ones = op('Expand', [1, op('Shape', [x])]);
    return op('ScatterElements', [constant(new Float32Array(256), [256]), bins, ones], { reduction: 'add' });
  },
  sort: (x) => op('TopK', [x, op('Shape', [x])], { largest: 0 }, 2),
  fft2(...parts) {
    const complex = op(
      'Concat',
      parts.map((part) => reshape(part, [1, 1024, 1024, 1])),
      { axis: 3 },
    );
    const spectrum = op('DFT', [op('DFT', [complex], { axis: 2 })], { axis: 1 });
    return [0, 1].map((part) => op('Gather', [spectrum, integers(part)], { axis: 3 }));
  },
};

/** All inputs but the first are constants of these models, as weights are in practice, so it can pack them ahead. */
const WEIGHTED: readonly WorkloadName[] = ['dense', 'conv', 'blur'];

export const contender: Contender = async (job, data) => {
  const feeds: Record<string, ort.Tensor> = {};
  const inputs = WORKLOADS[job.workload].inputs.map((shape, nth) => {
    if (nth > 0 && WEIGHTED.includes(job.workload)) return constant(data[nth], shape);
    feeds[`input${nth}`] = new ort.Tensor('float32', data[nth], shape);
    return `input${nth}`;
  });
  const outputs = [MODELS[job.workload](...inputs)].flat();
  // A model of constants alone would be computed once, when it is loaded.
  for (const { name, rawData, dims } of inputs.length === 0 ? initializers.splice(0, 2) : []) {
    feeds[String(name)] = new ort.Tensor('float32', new Float32Array(rawData?.buffer as ArrayBuffer), dims as number[]);
  }
  const input = Object.entries(feeds).map(([name, { dims }]) => ({
    name,
    type: { tensorType: { elemType: FLOAT, shape: { dim: dims.map((dimValue) => ({ dimValue })) } } },
  }));
  const output = outputs.map((name) => ({ name, type: { tensorType: { elemType: FLOAT } } }));
  const graph = { name: job.workload, node: nodes, initializer: initializers, input, output };
  const model = onnx.ModelProto.encode({ irVersion: 8, opsetImport: [{ version: 18 }], graph }).finish();

  const folder = mkdtempSync(join(tmpdir(), 'kenaz-onnx-'));
  try {
    const session = await ort.InferenceSession.create(model, {
      intraOpNumThreads: availableParallelism(),
      enableProfiling: true,
      profileFilePrefix: join(folder, 'profile'),
    });
    const { results, timing } = await timed(job, async () => {
      const values = await session.run(feeds);
      return outputs.map((name) => values[name].data as Float32Array);
    });
    session.endProfiling();
    // The binding copies each result, which can cost many times the engine's work, so the engine's own times count.
    const events: { name: string; dur: number }[] = JSON.parse(
      readFileSync(join(folder, readdirSync(folder)[0]), 'utf8'),
    );
    const runs = events.filter(({ name }) => name === 'model_run').slice(-timing.runs);
    const times = runs.map(({ dur }) => dur / 1000);
    return { version: String(ort.env.versions.node), results, timing: summarise(timing.firstMs, times) };
  } finally {
    rmSync(folder, { recursive: true });
  }
};
