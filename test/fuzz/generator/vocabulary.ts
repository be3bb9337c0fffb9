// Moves for the operations that are library code on the primitives.
import { isFloat } from '../../../src/core/dtype.js';
import { sizeOf } from '../../../src/core/shape.js';
import { expectationsOf } from '../bound/bound.js';
import { call, type Draft, hasAxes, isFull, type Move, need, oftenLongest, sizeAt, spell } from './draft.js';
import { ACCEPTS, BORDERS } from './expressions.js';
import { operatorsOn } from './operators.js';

function einsum(draft: Draft): string {
  const { dice } = draft;
  const x = draft.converted(draft.subject(), ACCEPTS.numeric);
  const sizes = new Map<string, number>();
  const fresh = (size: number): string => {
    const letter = 'aBcDeFgHijklmn'[sizes.size];
    sizes.set(letter, size);
    return letter;
  };
  const twin = (size: number) => [...sizes].find(([, other]) => other === size && dice.chance(0.4))?.[0];
  const terms = [x.shape.map((size) => twin(size) ?? fresh(size))];
  for (let more = dice.pick([0, 1, 1, 1, 2, 3]); more > 0; more--) {
    const shared = dice.shuffled([...sizes.keys()]).slice(0, dice.int(0, 2));
    terms.push(dice.shuffled(dice.chance(0.7) ? [...shared, fresh(dice.size(20))] : shared));
  }
  need(sizeOf([...sizes.values()]) <= 24 * draft.limits.elements);
  const shapeOf = (term: string[]): number[] =>
    term.map((letter) => (dice.chance(0.05) ? 1 : (sizes.get(letter) ?? 1)));
  const operands = [x, ...terms.slice(1).map((term) => draft.operand(x.dtype, shapeOf(term)))];
  const kept = dice.shuffled([...sizes.keys()]).filter(() => dice.chance(0.6));
  const spec = terms.map((term) => term.join('')).join() + (dice.chance(0.2) ? '' : `->${kept.join('')}`);
  return `k.einsum('${spec}', ${operands.join(', ')})`;
}

function convolution(draft: Draft): string {
  const { dice } = draft;
  const [rank, isLast, isTransposed] = [dice.int(1, 3), dice.chance(0.4), dice.chance(0.6)];
  const [groups, inputs, outputs] = [dice.pick([1, 1, 2]), dice.pick([1, 2, 3, 8]), dice.pick([1, 2, 5, 17])];
  const each = (least: number, greatest: number) => Array.from({ length: rank }, () => dice.int(least, greatest));
  const cells = each(1, rank === 3 ? 3 : 5);
  const image = dice.shape(
    rank,
    draft.limits.elements / (groups * inputs * Math.max(1, (outputs * sizeOf(cells)) / 24)),
  );
  const dtype = draft.dtype(ACCEPTS.numeric);
  const x = draft.operand(dtype, [dice.pick([1, 1, 2]), ...image].toSpliced(isLast ? rank + 1 : 1, 0, groups * inputs));
  const sides = isTransposed ? [groups * inputs, outputs] : [groups * outputs, inputs];
  const w = draft.operand(dtype, isLast ? [...cells, ...sides.toReversed()] : [...sides, ...cells]);
  // Each phase of a transposed one may be a kernel to compile.
  const stride = each(1, rank === 3 ? 2 : 3);
  const own = isTransposed
    ? { outputPadding: stride.map((step) => dice.int(0, step - 1)) }
    : { border: dice.pick(BORDERS) };
  return `${x}.${isTransposed ? 'convTranspose' : 'conv'}(${w}, ${spell({
    stride,
    groups,
    padding: dice.pick(['valid', 'same', 1, each(0, 2).map((before) => [before, dice.int(0, 2)])]),
    layout: isLast ? 'channelsLast' : 'channelsFirst',
    ...dice.some({ dilation: each(1, 3), ...own }),
  })})`;
}

function rearrange(draft: Draft): string {
  const { dice } = draft;
  const x = draft.subject(hasAxes);
  const axis = draft.axis(x.shape.length);
  const size = sizeAt(x, axis);
  const counts = () => Array.from({ length: size }, () => dice.int(0, 2));
  return dice.pick([
    () => call(x, 'roll', dice.pick([1, -1, 17, dice.int(-2 * size, 2 * size)]), draft.axes(x.shape.length)),
    () => `${x}.roll(${draft.index(size + 3)}, ${axis})`,
    () => call(x, 'tile', dice.pick([2, [1, 3], [2, 1], [2, 1, 1]])),
    () => call(x, 'repeatEach', size <= 40 && dice.chance(0.5) ? counts() : dice.int(1, 3), axis),
    () => call(x, 'split', dice.chance(0.5) ? dice.int(1, 3) : [dice.int(0, size), dice.int(-size, size)], axis),
    () => call(x, 'diff', axis),
    () => call(x, dice.pick(['diagonal', 'tril', 'triu']), dice.pick([0, 0, 1, -2, 17])),
    () => `k.diag(${x}, ${dice.pick([0, 0, 1, -2])})`,
  ])();
}

function statistic(draft: Draft): string {
  const { dice } = draft;
  const x = draft.subject(hasAxes);
  const [axis, axes] = [oftenLongest(draft, x), draft.axes(x.shape.length)];
  return dice.pick([
    () => call(x, 'cumprod', axis, dice.some({ exclusive: true, reverse: true })),
    () => call(draft.converted(x, isFloat), 'logSumExp', axes, dice.some({ keepDims: true })),
    () => call(draft.converted(x, isFloat), 'logSoftmax', axis),
    () => call(x, 'median', axes, dice.some({ keepDims: true })),
    () => call(x, 'quantile', dice.pick([0, 0.3, 1, [0.9, 0.25], [0, 0.2, 0.4, 0.6, 0.8]]), axes),
  ])();
}

function search(draft: Draft): string {
  const { dice } = draft;
  const interpolates = dice.chance(0.5);
  const x = draft.converted(draft.subject(), interpolates ? isFloat : ACCEPTS.any);
  const shape = draft.shape(1);
  const sorted = `${draft.operand(x.dtype, shape)}.sort()`;
  if (interpolates) return `k.interp(${x}, ${sorted}, ${draft.operand(x.dtype, shape)})`;
  return `${sorted}.searchSorted(${x}, ${spell(dice.some({ side: 'right' }))})`;
}

function segments(draft: Draft): string {
  const { dice } = draft;
  const x = draft.subject(hasAxes);
  const offsets = draft.input('i32', [2 + dice.size(x.shape[0] / dice.pick([8, 100]))], [0, x.shape[0]]);
  // Inside a segmented scan, the bound would take a sum or an extreme of floats for an operator that is exact.
  const { source } = dice.pick(operatorsOn(x.dtype).filter(({ commutative }) => !(commutative && isFloat(x.dtype))));
  return `${x}.reduceSegments(${offsets}.sort(), ${source})`;
}

/** The length is part of the program, so every device must find the same one. */
function ofUnknownLength(draft: Draft): string {
  const x = draft.subject(hasAxes);
  need(draft.depth === 0 && expectationsOf([x.tensor]).isExact);
  return draft.dice.pick([
    () => `Object.values(${x}.unique())`,
    () => `${x}.nonzero()`,
    () => `${x}.repeatEach(${draft.input('i32', [x.shape[0]], [0, 2])})`,
  ])();
}

function realTransform(draft: Draft): string {
  const { dice } = draft;
  const x = draft.converted(draft.subject(isFull), isFloat);
  const axis = draft.axis(x.shape.length);
  if (dice.chance(0.5)) return `Object.values(k.rfft(${x}, ${axis}))`;
  const length = dice.pick([null, 2 * sizeAt(x, axis) - 1, dice.size(2 * sizeAt(x, axis))]);
  return `k.irfft({ re: ${x}, im: ${draft.operand(x.dtype, x.shape)} }, ${length}, ${axis})`;
}

export const vocabulary: Record<string, [number, Move]> = {
  einsum: [2, einsum],
  convolution: [1.5, convolution],
  rearrange: [4, rearrange],
  statistic: [2, statistic],
  search: [1, search],
  segments: [1, segments],
  ofUnknownLength: [0.6, ofUnknownLength],
  realTransform: [0.4, realTransform],
  permutation: [0.2, (draft) => `k.random.permutation(${draft.shape(1)[0]}, { seed: ${draft.dice.int(0, 999)} })`],
};
