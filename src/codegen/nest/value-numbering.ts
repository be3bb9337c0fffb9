import { postOrder } from '../../core/walk.js';
import { type Buffer, indexIn, type Term } from './term.js';

/** Value numbering: gives a function under which two terms have the same number only if they compute the same value. */
export function valueNumbering(): (term: Term) => number {
  const numbers = new Map<Term | Buffer | string, number>();
  const numberOf = (key: Term | Buffer | string): number => {
    if (!numbers.has(key)) numbers.set(key, numbers.size);
    return numbers.get(key) ?? 0;
  };
  const detailOf = (term: Term): unknown => {
    switch (term.kind) {
      case 'literal':
        return Object.is(term.value, -0) ? '-0' : term.value;
      case 'size':
        return term.value;
      case 'uniform':
        return term.slot;
      case 'load':
        return numberOf(term.buffer);
      case 'apply':
        return term.op;
      case 'result':
        return term.position;
      case 'state':
      case 'fold':
      case 'loop':
        return term.id;
      default:
        return '';
    }
  };
  return (root) => {
    for (const term of postOrder([root], (next) => (numbers.has(next) ? [] : next.args))) {
      const key = `${term.kind} ${term.dtype} ${detailOf(term)} ${indexIn(term)?.key} ${term.args.map(numberOf)}`;
      if (!numbers.has(term)) numbers.set(term, numberOf(key));
    }
    return numberOf(root);
  };
}
