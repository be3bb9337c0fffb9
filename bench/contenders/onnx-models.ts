import type { Operation, Settled, Shape } from '../problem.js';
import { type Algebra, formulasIn } from './formulas.js';
import { constant, FLOAT, INT64, integers, op } from './onnx-graph.js';

export type Models = Partial<Record<Operation, (...inputs: string[]) => string | string[]>>;

/** Adds an input to the model. */
export type Feed = (values: Float32Array, shape: Shape) => string;

const named =
  (type: string) =>
  (...operands: (string | number)[]) =>
    op(type, operands);
const reducing = (type: string) => (x: string, axis: number) => op(type, [x, integers(axis)]);
const reshape = (x: string, shape: Shape): string => op('Reshape', [x, integers(...shape)]);
const integer = (value: number): string => constant(BigInt64Array.of(BigInt(value)), []);

const algebraOf = (feed: Feed): Algebra<string> => ({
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
  sum: reducing('ReduceSum'),
  mean: reducing('ReduceMean'),
  max: reducing('ReduceMax'),
  softmax: named('Softmax'),
  transpose: (x, perm) => op('Transpose', [x], { perm }),
  gelu: named('com.microsoft.Gelu'),
  // Its default epsilon is ours.
  layerNorm: named('LayerNormalization'),
  reshape,
  // A model of constants alone would be computed once, when it is loaded.
  constant: feed,
});

export function plainModels(problem: Settled, feed: Feed): Models {
  const { inputs, stride, padding, groups, frame } = problem;
  const transform = (parts: string[], axes: number[]): string[] => {
    const signal = op(
      'Concat',
      parts.map((part) => reshape(part, [1, ...inputs[0], 1])),
      { axis: -1 },
    );
    const spectrum = axes.reduce((x, axis) => op('DFT', [x], { axis }), signal);
    return [0, 1].map((part) => op('Gather', [spectrum, integers(part)], { axis: -1 }));
  };
  return {
    ...formulasIn(algebraOf(feed), problem),
    conv: (x, w) => op('Conv', [x, w], { pads: Array(4).fill(padding), strides: [stride, stride], group: groups }),
    blur: (x, w) => op('Conv', [reshape(x, [1, 1, ...inputs[0]]), reshape(w, [1, 1, ...inputs[1]])]),
    cumsum: (x) => op('CumSum', [x, integers(0)]),
    histogram(x) {
      const bins = op('Cast', [op('Mul', [x, 256])], { to: INT64 });
      const ones = op('Expand', [1, op('Shape', [x])]);
      return op('ScatterElements', [constant(new Float32Array(256), [256]), bins, ones], { reduction: 'add' });
    },
    sort: (x) => op('TopK', [x, integers(...inputs[0].slice(-1))], { largest: 0 }, 2),
    fft: (...parts) => transform(parts, [inputs[0].length]),
    fft2: (...parts) => transform(parts, [2, 1]),
    stft(x) {
      const spectra = op('STFT', [reshape(x, [1, -1, 1]), integer(stride), '', integer(frame)]);
      return op('ReduceL2', [spectra, integers(3)]);
    },
  };
}

/** With the operators that ONNX Runtime adds to the standard. Which is faster depends on the processor and the sizes. */
export function fusedModels(problem: Settled, feed: Feed): Models {
  const { inputs, heads } = problem;
  const attention = (...operands: string[]): string =>
    op('com.microsoft.MultiHeadAttention', operands, { num_heads: heads });
  const multiHead = (...operands: string[]): string =>
    reshape(attention(...operands.map((x) => reshape(x, [1, ...inputs[0]]))), inputs[0]);
  return {
    attention,
    block: formulasIn({ ...algebraOf(feed), multiHead }, problem).block,
    cdist: (a, b) => op('com.microsoft.CDist', [a, b], { metric: 'euclidean' }),
  };
}
