import { endianness } from 'node:os';
import { DTYPES, type DType } from '../core/dtype.js';
import type { KenazError } from '../core/errors.js';
import { formatShape, type Shape } from '../core/shape.js';
import { describe } from '../ops/arguments/checks.js';
import { formatError } from './errors.js';

/** What the header of a .npy file says of the elements after it. */
export interface Header {
  readonly dtype: DType;
  readonly shape: Shape;
  /** Whether the first axis varies fastest. */
  readonly fortranOrder: boolean;
  /** Whether their byte order is not this machine's. */
  readonly swapped: boolean;
  /** Whether each element is a pair of `dtype`: a real and an imaginary part. */
  readonly isComplex?: true;
}

/** NumPy's own limit. */
export const MAX_RANK = 64;

const [OWN_ORDER, OTHER_ORDER] = endianness() === 'LE' ? '<>' : '><';
const KIND_CODES = { bool: 'b', signed: 'i', unsigned: 'u', float: 'f' };

/** NumPy's name for a dtype, without a byte order: `f4` for `f32`. */
function codeOf(dtype: DType): string {
  return KIND_CODES[DTYPES[dtype].kind] + DTYPES[dtype].bytes;
}

const DTYPES_BY_CODE = new Map((Object.keys(DTYPES) as DType[]).map((dtype) => [codeOf(dtype), dtype]));

/** By NumPy's letter: what an array holds that a tensor cannot, and what to save in its place. */
const FOREIGN_KINDS: Readonly<Record<string, readonly [what: string, instead: string]>> = {
  O: ['pickled Python objects', 'an array of numbers'],
  c: ['complex long doubles', "a.astype('complex128')"],
  f: ['long doubles', "a.astype('float64')"],
  M: ['dates', "a.astype('int64')"],
  m: ['durations', "a.astype('int64')"],
  S: ['byte strings', 'an array of numbers'],
  U: ['strings', 'an array of numbers'],
  V: ['raw records', 'an array of numbers'],
};

function elementsOf(descr: string): Pick<Header, 'dtype' | 'swapped' | 'isComplex'> {
  const code = descr.replace(/^[<>|=]/, '');
  if (code === 'c8' || code === 'c16') {
    return { dtype: code === 'c8' ? 'f32' : 'f64', swapped: descr[0] === OTHER_ORDER, isComplex: true };
  }
  const dtype = DTYPES_BY_CODE.get(code);
  if (dtype) return { dtype, swapped: descr[0] === OTHER_ORDER && DTYPES[dtype].bytes > 1 };
  const [what, instead] = FOREIGN_KINDS[code[0]] ?? ['elements of an unknown type', 'an array of numbers'];
  throw formatError(
    `it holds ${what} (dtype ${describe(descr)}), which a tensor cannot`,
    `In Python, save ${instead}.`,
  );
}

type Value = string | boolean | bigint[];

/** The Python dict in a header. Its values are strings, booleans and tuples of integers. */
function parseDict(text: string): Map<string, Value> {
  let at = 0;
  const accept = (token: RegExp): RegExpExecArray | null => {
    while (/\s/.test(text.charAt(at))) at++;
    token.lastIndex = at;
    const match = token.exec(text);
    if (match) at = token.lastIndex;
    return match;
  };
  const unexpected = (wanted: string): KenazError =>
    formatError(
      `its header has ${at < text.length ? describe(text.slice(at).trim()) : 'nothing'} in place of ${wanted}`,
    );
  const expect = (token: RegExp, wanted: string): RegExpExecArray => {
    const match = accept(token);
    if (!match) throw unexpected(wanted);
    return match;
  };
  const listUntil = <T>(end: RegExp, item: () => T): T[] => {
    const items: T[] = [];
    while (!accept(end)) {
      items.push(item());
      if (accept(end)) break;
      expect(/,/y, 'a comma');
    }
    return items;
  };
  const string = (wanted: string): string => expect(/u?(['"])([^'"\\]*)\1/y, wanted)[2];
  const value = (key: string): Value => {
    if (key === 'descr' && accept(/\[/y)) {
      throw formatError('it holds a structured array', "In Python, save each field by itself, as a['name'].");
    }
    // Python 2 wrote 3L for 3.
    if (accept(/\(/y)) return listUntil(/\)/y, () => BigInt(expect(/(\d{1,30})L?/y, 'a size')[1]));
    const truth = accept(/True|False/y);
    return truth ? truth[0] === 'True' : string('a value');
  };

  expect(/\{/y, 'a {');
  const entries = listUntil(/\}/y, (): [string, Value] => {
    const key = string('a key');
    expect(/:/y, 'a colon');
    return [key, value(key)];
  });
  expect(/$/y, 'its end');
  return new Map(entries);
}

export function parseHeader(text: string): Header {
  const dict = parseDict(text);
  const [descr, fortranOrder, sizes] = ['descr', 'fortran_order', 'shape'].map((key) => dict.get(key));
  if (dict.size !== 3 || typeof descr !== 'string' || typeof fortranOrder !== 'boolean' || !Array.isArray(sizes)) {
    throw formatError(
      `its header has the keys ${describe([...dict.keys()])}, and needs just a string descr, a boolean fortran_order ` +
        'and a tuple shape',
    );
  }
  const elements = elementsOf(descr);
  if (sizes.length > MAX_RANK)
    throw formatError(`its header claims ${sizes.length} axes, more than NumPy's ${MAX_RANK}`);
  const shape = sizes.map(Number);
  if (sizes.reduce((count, size) => count * (size || 1n), elements.isComplex ? 2n : 1n) > Number.MAX_SAFE_INTEGER) {
    throw formatError(`its header claims shape ${formatShape(shape)}, of 2^53 elements or more`);
  }
  return { ...elements, shape, fortranOrder };
}

/** The header for row-major elements in this machine's byte order, spelled as NumPy spells it. */
export function formatHeader(dtype: DType, shape: Shape, isComplex: boolean): string {
  const descr =
    (DTYPES[dtype].bytes > 1 ? OWN_ORDER : '|') + (isComplex ? `c${2 * DTYPES[dtype].bytes}` : codeOf(dtype));
  const sizes = shape.length === 1 ? `${shape[0]},` : shape.join(', ');
  return `{'descr': '${descr}', 'fortran_order': False, 'shape': (${sizes}), }`;
}
