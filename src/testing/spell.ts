import { formatShape } from '../core/shape.js';
import { Tensor } from '../ops/tensor/tensor.js';

const MOST_ELEMENTS = 256;

/** An element as JS source. */
export function spellElement(value: unknown): string {
  return typeof value === 'bigint' ? `${value}n` : Object.is(value, -0) ? '-0' : String(value);
}

/** JS source that makes this tensor again, unless it is too long to be of use. */
export function spellTensor(tensor: Tensor): string {
  if (tensor.size > MOST_ELEMENTS) return String(tensor);
  const elements = Array.from<unknown, string>(tensor.dataSync(), spellElement).join(', ');
  return `k.tensor([${elements}], { shape: ${formatShape(tensor.shape)}, dtype: '${tensor.dtype}' })`;
}

export function isTensor(value: unknown): value is Tensor {
  return value instanceof Tensor;
}
