import { constants } from 'node:buffer';
import { DTYPES, type DType } from '../../core/dtype.js';
import { ACCEPTED_KINDS, type Accepts } from '../../core/elementwise.js';
import { KenazError } from '../../core/errors.js';
import { formatShape, type Shape, sameShape } from '../../core/shape.js';
import { isPlainObject } from './builtins.js';

const LONGEST_QUOTE = 8;

/** A user's value as an error message quotes it: short, whatever its size. */
export function describe(value: unknown, depth = 0): string {
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 40));
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null) return String(value);
  if (!Array.isArray(value)) {
    const kind = value.constructor?.name || 'Object';
    return `${/^[AEIO]/.test(kind) ? 'an' : 'a'} ${kind}`;
  }
  if (depth > 1) return '[…]';
  const items = Array.from(value.slice(0, LONGEST_QUOTE), (item) => describe(item, depth + 1));
  return `[${items.join(', ')}${value.length > LONGEST_QUOTE ? ', …' : ''}]`;
}

export function isWhole(value: unknown): value is number {
  return Number.isSafeInteger(value);
}

export function checkedSize(caller: string, size: unknown): number {
  if (isWhole(size) && size >= 0) return Math.abs(size);
  throw new KenazError('SHAPE', `${caller}: ${describe(size)} is not a size. Give a whole number, 0 or more.`);
}

/** Refuses a shape whose positions a JS number could not count. */
export function checkCountable(caller: string, shape: Shape): void {
  let size = 1;
  for (const extent of shape) size *= extent || 1;
  if (size <= Number.MAX_SAFE_INTEGER) return;
  throw new KenazError('SHAPE', `${caller}: shape ${formatShape(shape)} has 2^53 elements or more. Use smaller sizes.`);
}

/** A copy of a user's shape, so that later changes to theirs do no harm. */
export function checkedShape(caller: string, shape: unknown): number[] {
  if (!Array.isArray(shape)) {
    throw new KenazError(
      'SHAPE',
      `${caller}: ${describe(shape)} is not a shape. Give a list of sizes, such as [2, 3].`,
    );
  }
  const sizes = Array.from(shape, (size) => checkedSize(caller, size));
  checkCountable(caller, sizes);
  return sizes;
}

/** A hint for the usual mistakes in the place of an axis. */
function meantForAxis(caller: string, axis: unknown): string {
  if (typeof axis === 'function' && caller.endsWith('sort')) {
    return ' There is no comparator: give { descending: true } after the axis, or take by the argsort of a key.';
  }
  if (isPlainObject(axis)) return ' Give the axis by itself, not as { axis }, and any options after it.';
  const isPairwise = (caller === 'min' || caller === 'max') && !isWhole(axis);
  return isPairwise ? ` To compare each element with another value, use ${caller}imum.` : '';
}

/** `axis` counted from the start. */
export function checkedAxis(caller: string, axis: unknown, rank: number): number {
  if (isWhole(axis) && axis >= -rank && axis < rank) return (axis + rank) % rank;
  const remedy = rank === 0 ? 'Reshape it to [1] first.' : `Give a whole number from ${-rank} to ${rank - 1}.`;
  const fault = isWhole(axis) ? `axis ${axis} is out of range for rank ${rank}` : `${describe(axis)} is not an axis`;
  throw new KenazError('SHAPE', `${caller}: ${fault}. ${remedy}${meantForAxis(caller, axis)}`);
}

/** Distinct axes counted from the start, in the order given. `undefined` and `null` mean every axis. */
export function checkedAxes(caller: string, axes: unknown, shape: Shape): number[] {
  if (axes === undefined || axes === null) return shape.map((_, axis) => axis);
  if (!Array.isArray(axes)) return [checkedAxis(caller, axes, shape.length)];
  const checked = Array.from(axes, (axis) => checkedAxis(caller, axis, shape.length));
  if (new Set(checked).size === checked.length) return checked;
  throw new KenazError('SHAPE', `${caller}: ${describe(axes)} names an axis twice. Name each one once.`);
}

export function checkRank(caller: string, shape: Shape, rank: number, remedy: string): void {
  if (shape.length === rank) return;
  throw new KenazError(
    'SHAPE',
    `${caller}: needs a tensor of rank ${rank}, not shape ${formatShape(shape)}. ${remedy}`,
  );
}

/** The shape that all of `shapes` broadcast to, by NumPy's rules. */
export function broadcastShapes(caller: string, shapes: readonly Shape[]): Shape {
  let result: Shape = shapes[0] ?? [];
  for (const shape of shapes) {
    if (sameShape(shape, result)) continue;
    const [longer, shorter] = shape.length > result.length ? [shape, result] : [result, shape];
    result = longer.map((size, axis) => {
      const other = shorter[axis - longer.length + shorter.length] ?? 1;
      if (size === other || size === 1 || other === 1) return size === 1 ? other : size;
      throw new KenazError(
        'SHAPE',
        `${caller}: shapes ${shapes.map(formatShape).join(' and ')} do not broadcast: ${size} and ${other} differ. ` +
          'Counting from the last axis, sizes must be equal or 1; expandDims adds an axis, ' +
          'and { keepDims: true } keeps one that is reduced.',
      );
    });
    checkCountable(caller, result);
  }
  return result;
}

export function checkedDType(caller: string, dtype: unknown): DType {
  if (typeof dtype === 'string' && Object.hasOwn(DTYPES, dtype)) return dtype as DType;
  throw new KenazError('DTYPE', `${caller}: ${describe(dtype)} is not a dtype. Use ${Object.keys(DTYPES).join(', ')}.`);
}

const CLASSES: Record<Accepts | 'bool', { name: string; example: DType }> = {
  any: { name: 'any', example: 'f32' },
  numeric: { name: 'a numeric dtype', example: 'i32' },
  float: { name: 'a float dtype', example: 'f32' },
  integer: { name: 'an integer dtype', example: 'i32' },
  bits: { name: 'bool or an integer dtype', example: 'i32' },
  bool: { name: 'bool', example: 'bool' },
};

/** Operations to suggest where a cast is probably not what the user wants. */
const INSTEAD_OF_CASTING: Readonly<Record<string, string>> = {
  div: 'use floorDiv or truncDiv',
  xor: 'use pow, which a formula spells **',
};

/** Refuses a dtype outside the class. `role` is what has the dtype, where that is not the operand. */
export function checkAccepts(caller: string, dtype: DType, accepts: Accepts | 'bool', role = 'the operand'): void {
  if (accepts === 'bool' ? dtype === 'bool' : ACCEPTED_KINDS[accepts].includes(DTYPES[dtype].kind)) return;
  const { name, example } = CLASSES[accepts];
  const instead = caller in INSTEAD_OF_CASTING ? `, or ${INSTEAD_OF_CASTING[caller]}` : '';
  throw new KenazError(
    'DTYPE',
    `${caller}: ${role} must have ${name}, not ${dtype}. Convert it with cast('${example}')${instead}.`,
  );
}

export function checkIndices(caller: string, dtype: DType): void {
  if (dtype === 'bool') {
    throw new KenazError('DTYPE', `${caller}: the indices are bool. To apply a mask, use k.where or filter.`);
  }
  checkAccepts(caller, dtype, 'integer', 'the indices');
}

export function checkSameDType(caller: string, expected: DType, found: DType): void {
  if (expected === found) return;
  // Never suggest a cast to bool, which would lose the numbers.
  const casts = [expected, found].filter((dtype) => dtype !== 'bool').map((dtype) => `cast('${dtype}')`);
  throw new KenazError(
    'DTYPE',
    `${caller}: dtypes differ: ${expected} and ${found}. Nothing is promoted implicitly: ` +
      `convert ${casts.length > 1 ? 'one' : 'the bool'} with ${casts.join(' or ')}.`,
  );
}

/** The dtype that `bitcast` may give to `from`. */
export function checkedBitcast(from: DType, to: unknown): DType {
  const dtype = checkedDType('bitcast', to);
  if (from !== 'bool' && dtype !== 'bool' && DTYPES[from].bytes === DTYPES[dtype].bytes) return dtype;
  throw new KenazError(
    'DTYPE',
    `bitcast: ${from} and ${dtype} are not numeric dtypes of one width. Use cast to convert values.`,
  );
}

/** Refuses a call with too few or too many operands. */
export function checkCount(caller: string, expected: number, found: number): void {
  if (expected === found) return;
  const noun = expected === 1 ? 'argument' : 'arguments';
  throw new KenazError('VALUE', `${caller}: takes ${expected} ${noun}, not ${found}. Give exactly that many.`);
}

/** Refuses `flip(0, 1)` and similar calls, where JS would drop all but the first axis. */
export function checkOneArgument(caller: string, more: readonly unknown[], remedy: string): void {
  if (more.length === 0) return;
  throw new KenazError('VALUE', `${caller}: takes 1 argument, not ${more.length + 1}. ${remedy}`);
}

const MAX_I32 = 2 ** 31 - 1;

/** Refuses an axis whose positions the API would have to give as `i32`, and cannot. */
export function checkIndexable(caller: string, extent: number): void {
  if (extent <= MAX_I32) return;
  throw new KenazError('SHAPE', `${caller}: ${extent} positions do not fit in i32. Reshape into shorter axes.`);
}

/** Refuses more elements than a typed array can have, which on Node 20 is 2^32. */
export function checkFitsArray(caller: string, length: number): void {
  if (length <= constants.MAX_LENGTH) return;
  throw new KenazError(
    'OUT_OF_MEMORY',
    `${caller}: ${length} elements are more than the ${constants.MAX_LENGTH} that a typed array can have in this ` +
      'version of Node. Work in slices, or use Node 22 or later.',
  );
}
