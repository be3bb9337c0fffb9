import type { Device } from '../../core/device.js';
import { DTYPES, type DType, type Elements } from '../../core/dtype.js';
import { KenazError } from '../../core/errors.js';
import { fromHalfBits } from '../../core/half.js';
import type { Node } from '../../core/node.js';
import { formatShape, sizeOf } from '../../core/shape.js';
import * as runtime from '../../runtime/index.js';
import type { Nested, TypedArrayOf } from '../arguments/array-types.js';
import { checkFitsArray, describe } from '../arguments/checks.js';
import { getElement, type Primitive } from '../arguments/elements.js';
import { type Handle, isDisposed, nodeOf } from '../arguments/handle.js';
import { dtypeOfArray, type HostArray, toNested } from '../arguments/nested.js';
import { checkedLater, optionParser } from '../arguments/options.js';
import { formatElements } from './format.js';

/** Options of `data` and `dataSync`. */
export interface DataOptions<D extends DType> {
  /** An array of the tensor's size to fill and give back, in place of a new one. */
  readonly into?: TypedArrayOf<D>;
}

const dataOptions = optionParser({ into: checkedLater });

export function deviceOf(node: Node): Device {
  return node.device ?? runtime.defaultDevice();
}

function checkedInto(caller: string, { dtype, shape }: Node, options: unknown): Elements | undefined {
  const { into } = dataOptions(caller, options);
  checkFitsArray(caller, sizeOf(shape));
  if (into === undefined) return undefined;
  const expected = dtype === 'f16' ? 'f32' : dtype === 'bool' ? 'u8' : dtype;
  const remedy = `Give a ${DTYPES[expected].storage.name} of length ${sizeOf(shape)}.`;
  if (dtypeOfArray(into) !== expected && dtypeOfArray(into) !== dtype) {
    throw new KenazError('DTYPE', `${caller}: ${dtype} cannot be read into ${describe(into)}. ${remedy}`);
  }
  const { length } = into as Elements;
  if (length === sizeOf(shape)) return into as Elements;
  throw new KenazError(
    'SHAPE',
    `${caller}: shape ${formatShape(shape)} cannot be read into ${length} elements. ${remedy}`,
  );
}

/** The memory of `into`, if stored elements can be copied straight to it. `f16` is stored as its bits. */
function targetOf({ dtype }: Node, into: Elements | undefined): Elements | undefined {
  if (!into || dtype !== 'f16') return into;
  return dtypeOfArray(into) === 'f16' ? new Uint16Array(into.buffer, into.byteOffset, into.length) : undefined;
}

/** Stored elements as users get them: `f16` is widened to `f32`, unless it was read into a `Float16Array`. */
function presented<D extends DType>({ dtype }: Node, stored: Elements, into?: Elements): TypedArrayOf<D> {
  if (dtype !== 'f16' || dtypeOfArray(into) === 'f16') return (into ?? stored) as TypedArrayOf<D>;
  const wide = into ?? new Float32Array(stored.length);
  for (let position = 0; position < stored.length; position++) wide[position] = fromHalfBits(Number(stored[position]));
  return wide as TypedArrayOf<D>;
}

export async function data<D extends DType>(node: Node, options: unknown): Promise<TypedArrayOf<D>> {
  const into = checkedInto('data', node, options);
  return presented(node, await runtime.read(node, targetOf(node, into)), into);
}

export function dataSync<D extends DType>(node: Node, options: unknown): TypedArrayOf<D> {
  const into = checkedInto('dataSync', node, options);
  return presented(node, runtime.readSync(node, targetOf(node, into)), into);
}

export async function view<D extends DType>(tensor: Handle): Promise<TypedArrayOf<D>> {
  const node = nodeOf(tensor, 'view');
  checkFitsArray('view', sizeOf(node.shape));
  return node.dtype === 'f16' ? data(node, undefined) : presented(node, await runtime.view(node, tensor));
}

export function viewSync<D extends DType>(tensor: Handle): TypedArrayOf<D> {
  const node = nodeOf(tensor, 'viewSync');
  checkFitsArray('viewSync', sizeOf(node.shape));
  return node.dtype === 'f16' ? dataSync(node, undefined) : presented(node, runtime.viewSync(node, tensor));
}

function onHost(node: Node): HostArray {
  return { dtype: node.dtype, shape: node.shape, elements: runtime.readSync(node) };
}

export function toArray(node: Node): Nested<Primitive> {
  return toNested(onHost(node));
}

export function item(node: Node): Primitive {
  if (sizeOf(node.shape) === 1) return getElement(node.dtype, runtime.readSync(node), 0);
  throw new KenazError(
    'SHAPE',
    `item: shape ${formatShape(node.shape)} has ${sizeOf(node.shape)} elements, not 1. Use toArray, or slice it first.`,
  );
}

/** Printing is for debugging, so a tensor that cannot be read says why and does not throw. */
export function describeTensor(tensor: Handle): string {
  const title = `Tensor<${tensor.dtype}, ${formatShape(tensor.shape)}>`;
  if (isDisposed(tensor)) return `${title} (disposed)`;
  try {
    const elements = formatElements(nodeOf(tensor, 'toString'), onHost);
    return `${title}${elements.includes('\n') ? '\n' : ' '}${elements}`;
  } catch (error) {
    if (!(error instanceof KenazError)) throw error;
    return error.code === 'TRACE' ? `${title} (being traced)` : `${title} (${error.code}: ${error.message})`;
  }
}
