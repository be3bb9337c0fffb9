import { DTYPES, type DType, type Element, type Elements } from '../core/dtype.js';
import { checkError, KenazError, type TypedCheck } from '../core/errors.js';
import { fromHalfBits, toHalfBits } from '../core/half.js';

/** A check that failed. It poisons its element, and is an error only if that element is used. */
export interface Miss {
  readonly check: TypedCheck;
  readonly index: Element;
}

export function errorFor({ check, index }: Miss): KenazError {
  return checkError(check, index);
}

export function allocate(dtype: DType, length: number): Elements {
  const { storage, bytes } = DTYPES[dtype];
  try {
    return new storage(length);
  } catch (cause) {
    throw new KenazError(
      'OUT_OF_MEMORY',
      `The reference back end cannot allocate ${length} elements of ${dtype} (${length * bytes} bytes). It stores ` +
        'every intermediate result: work in smaller pieces, or use an OpenCL device.',
      { cause },
    );
  }
}

/** A flat run of elements, any of which may be poisoned. */
export class Store {
  readonly dtype: DType;
  readonly elements: Elements;
  /** Misses can be as many as the elements, so they too are kept in typed arrays, off the JS heap. */
  #misses?: { readonly checks: TypedCheck[]; readonly checkAt: Elements; readonly indexAt: Elements };

  constructor(dtype: DType, elements: Elements | number) {
    this.dtype = dtype;
    this.elements = typeof elements === 'number' ? allocate(dtype, elements) : elements;
  }

  get isPoisoned(): boolean {
    return this.#misses !== undefined;
  }

  get(cell: number): Element {
    return this.dtype === 'f16' ? fromHalfBits(Number(this.elements[cell])) : this.elements[cell];
  }

  set(cell: number, value: Element): void {
    this.elements[cell] = this.dtype === 'f16' ? toHalfBits(Number(value)) : value;
  }

  /** The same memory as another dtype of the same width. */
  viewAs(dtype: DType): Store {
    const { buffer, byteOffset, length } = this.elements;
    const view = new Store(dtype, new DTYPES[dtype].storage(buffer as ArrayBuffer, byteOffset, length));
    view.#misses = this.#misses;
    return view;
  }

  missAt(cell: number): Miss | undefined {
    if (!this.#misses?.checkAt[cell]) return undefined;
    const check = this.#misses.checks[Number(this.#misses.checkAt[cell]) - 1];
    const bits = BigInt(this.#misses.indexAt[cell]);
    return { check, index: check.signed ? BigInt.asIntN(64, bits) : bits };
  }

  poison(cell: number, miss: Miss | undefined): void {
    if (!miss) {
      if (this.#misses) this.#misses.checkAt[cell] = 0;
      return;
    }
    const { length } = this.elements;
    this.#misses ??= { checks: [], checkAt: allocate('u32', length), indexAt: allocate('u64', length) };
    const { checks, checkAt, indexAt } = this.#misses;
    checkAt[cell] = checks.indexOf(miss.check) + 1 || checks.push(miss.check);
    indexAt[cell] = BigInt(miss.index);
  }
}
