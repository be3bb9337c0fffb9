// Reads the spec of an `einsum`, and checks it against the operands. From here on an index is a number, not a letter.
import { KenazError } from '../../../core/errors.js';
import { formatShape, type Shape } from '../../../core/shape.js';
import { describe } from '../../arguments/checks.js';

const DOTS = '...';

/** The index that each axis of the operands and of the result stands for, and how far each index runs. */
export interface Equation {
  readonly operands: readonly (readonly number[])[];
  readonly result: readonly number[];
  readonly sizes: Shape;
}

type Refuse = (code: 'VALUE' | 'SHAPE', fault: string, remedy: string) => KenazError;

/** The letters of one operand or of the result, and its `...` if it has one. */
function tokensOf(term: string, place: string, refuse: Refuse): string[] {
  const tokens: string[] = term.match(/\.\.\.|./gsu) ?? [];
  const stray = tokens.find((token) => token !== DOTS && !/[a-zA-Z]/.test(token));
  if (stray !== undefined) {
    const remedy = "Name each axis by a letter, as in 'ij,jk->ik', and any others by '...'.";
    throw refuse('VALUE', `${place} has ${describe(stray)}, which is not a letter`, remedy);
  }
  if (tokens.indexOf(DOTS) === tokens.lastIndexOf(DOTS)) return tokens;
  throw refuse('VALUE', `${place} has '...' twice`, 'Keep one.');
}

/** The names of the last `count` axes that `...` stands for. They count from the end, as broadcasting does. */
function dotted(count: number): string[] {
  return Array.from({ length: count }, (_, nth) => `axis ${nth - count} of '...'`);
}

const quoted = (name: string): string => (name.length === 1 ? `letter '${name}'` : name);

function namesOfAxes(term: string, shape: Shape, nth: number, refuse: Refuse): string[] {
  const tokens = tokensOf(term, `operand ${nth}`, refuse);
  const spare = shape.length - tokens.filter((token) => token !== DOTS).length;
  if (spare === 0 || (spare > 0 && tokens.includes(DOTS))) {
    return tokens.flatMap((token) => (token === DOTS ? dotted(spare) : token));
  }
  const fault = `operand ${nth} has shape ${formatShape(shape)}, which does not suit '${term}'`;
  throw refuse('SHAPE', fault, "Give a letter for each axis, or '...' for those that have none.");
}

function namesOfResult(term: string | undefined, all: readonly string[], refuse: Refuse): string[] {
  const batch = dotted(new Set(all.filter((name) => name.length > 1)).size);
  if (term === undefined) {
    return [...batch, ...all.filter((name) => name.length === 1 && all.indexOf(name) === all.lastIndexOf(name)).sort()];
  }
  const tokens = tokensOf(term, 'the result', refuse);
  for (const [position, token] of tokens.entries()) {
    if (token === DOTS) continue;
    if (!all.includes(token)) throw refuse('VALUE', `${quoted(token)} of the result is in no operand`, 'Drop it.');
    if (tokens.indexOf(token) < position) {
      throw refuse('VALUE', `${quoted(token)} is in the result twice`, 'To make a diagonal matrix, use k.diag.');
    }
  }
  if (batch.length > 0 && !tokens.includes(DOTS)) {
    throw refuse('SHAPE', "the result has no '...' for the axes that have no letter", 'Add it, or name those axes.');
  }
  return tokens.flatMap((token) => (token === DOTS ? batch : token));
}

/** The size for each name. Among operands a size of 1 broadcasts, but not along one operand's diagonal. */
function sizesOf(operands: readonly string[][], shapes: readonly Shape[], refuse: Refuse): Map<string, number> {
  const found = new Map<string, { size: number; nth: number }>();
  for (const [nth, names] of operands.entries()) {
    for (const [axis, name] of names.entries()) {
      const [size, own, other] = [shapes[nth][axis], shapes[nth][names.indexOf(name)], found.get(name)];
      if (size !== own) {
        const fault = `${quoted(name)} has sizes ${own} and ${size} in operand ${nth}`;
        throw refuse('SHAPE', fault, 'A diagonal needs axes of one size.');
      }
      if (!other || other.size === 1) found.set(name, { size, nth });
      else if (size !== 1 && size !== other.size) {
        const fault = `${quoted(name)} has size ${other.size} in operand ${other.nth} and ${size} in operand ${nth}`;
        throw refuse('SHAPE', fault, 'Sizes must be equal, or 1.');
      }
    }
  }
  return new Map([...found].map(([name, { size }]) => [name, size]));
}

export function equationOf(spec: unknown, shapes: readonly Shape[]): Equation {
  if (typeof spec !== 'string') {
    throw new KenazError('VALUE', `einsum: ${describe(spec)} is not a spec. Give one first, such as 'ij,jk->ik'.`);
  }
  const refuse: Refuse = (code, fault, remedy) =>
    new KenazError(code, `einsum: in ${describe(spec)}, ${fault}. ${remedy}`);
  const [left, right, ...more] = spec.replaceAll(' ', '').split('->');
  if (more.length > 0) throw refuse('VALUE', "there is more than one '->'", 'Keep one.');
  const terms = left.split(',');
  if (terms.length !== shapes.length) {
    const fault = `there are terms for ${terms.length} operands, and the call has ${shapes.length}`;
    throw refuse('VALUE', fault, 'Give one tensor for each term.');
  }
  const operands = terms.map((term, nth) => namesOfAxes(term, shapes[nth], nth, refuse));
  const result = namesOfResult(right, operands.flat(), refuse);
  const sizes = sizesOf(operands, shapes, refuse);
  const names = [...sizes.keys()];
  const numbered = (some: readonly string[]): number[] => some.map((name) => names.indexOf(name));
  return { operands: operands.map(numbered), result: numbered(result), sizes: [...sizes.values()] };
}
