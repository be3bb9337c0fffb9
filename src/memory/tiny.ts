import type { DType, Elements } from '../core/dtype.js';
import { PlainAllocation } from './plain.js';

/**
 * A few elements in V8's own heap. Its collector sees all of their cost, so they take no lease, which would cost more
 * than computing them did.
 */
export class TinyAllocation extends PlainAllocation {
  constructor(readonly elements: Elements) {
    super(elements, 'engine');
  }

  /** Unless the user has transferred the memory of a view. */
  get isIntact(): boolean {
    return this.elements.byteLength === this.bytes;
  }

  readAtOnce(target: Elements, _dtype: DType, first: number): boolean {
    const { elements } = this;
    if (!this.isIntact) return false;
    copyElements(
      target,
      0,
      target.length === elements.length ? elements : elements.slice(first, first + target.length),
    );
    return true;
  }
}

/** Both arrays are of one kind. */
export function copyElements(target: Elements, at: number, source: Elements): void {
  (target as Uint8Array).set(source as Uint8Array, at);
}
