import type { DType } from '../../src/core/dtype.js';
import { inputNode, NO_DATA } from '../../src/core/node.js';
import type { Tensor } from '../../src/index.js';
import { tensorOf } from '../../src/ops/tensor/tensor.js';

/** A tensor with no elements behind it, since these programs are only compiled. */
function input(shape: number[], dtype: DType = 'f32'): Tensor {
  return tensorOf(inputNode({ dtype, shape }, undefined, NO_DATA));
}

interface Counted {
  /** That of its main kernel. */
  readonly skeleton: string;
  /** The width that its loads from global memory must reach in PTX. */
  readonly loadBytes: number;
  program(): Tensor;
}

const counted = (skeleton: string, loadBytes: number, program: () => Tensor): Counted => ({
  skeleton,
  loadBytes,
  program,
});

const SQUARE = [4096, 4096];
const same = { padding: 'same' } as const;

export const COUNTED: Record<string, Counted> = {
  'Elementwise, 2²⁴': counted('map', 16, () => input([2 ** 24]).add(input([2 ** 24]))),
  // LLVM 15 splits a `uchar16` into four loads for PTX, however it is aligned.
  'Elementwise of `u8`': counted('map', 4, () => input([2 ** 24], 'u8').xor(input([2 ** 24], 'u8'))),
  'Bias on rows of 4096': counted('map', 16, () => input(SQUARE).add(input([4096]))),
  'Bias on channels': counted('map', 16, () => input([8, 64, 56, 56]).add(input([64, 1, 1]))),
  Transpose: counted('transpose', 4, () => input(SQUARE).transpose()),
  'Matmul, 1024³': counted('matmul', 16, () => input([1024, 1024]).matmul(input([1024, 1024]))),
  'Matmul, 1000×777×1023': counted('matmul', 4, () => input([1000, 777]).matmul(input([777, 1023]))),
  'Convolution, `NCHW`': counted('matmul', 4, () => input([8, 64, 56, 56]).conv2d(input([64, 64, 3, 3]), same)),
  'Convolution, `NHWC`': counted('matmul', 16, () =>
    input([8, 56, 56, 64]).conv2d(input([3, 3, 64, 64]), { ...same, layout: 'NHWC' }),
  ),
  '7×7 filter': counted('stencil', 4, () => input([2048, 2048]).conv2d(input([7, 7]), same)),
  'Sum, 2²⁴': counted('reduce', 16, () => input([2 ** 24]).sum()),
  'Sum of columns': counted('reduce', 16, () => input(SQUARE).sum(0)),
  Softmax: counted('reduce', 16, () => input([4096, 1024]).softmax()),
  'Scan, 2²⁴': counted('scan', 16, () => input([2 ** 24]).cumsum()),
  'Sort, 2²²': counted('move', 4, () => input([2 ** 22]).sort()),
};
