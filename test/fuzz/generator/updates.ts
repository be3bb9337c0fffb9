// Dynamic slices, and updates that a device may do in place. Many read the very tensor that they write.
import { sizeOf } from '../../../src/core/shape.js';
import { type Draft, type Move, spell, type Variable } from './draft.js';
import { constant } from './expressions.js';
import { operatorsOn } from './operators.js';

/** Gives the source of a tensor with the dtype and shape of `x`, which has an axis and an element. */
type Update = (draft: Draft, x: Variable) => string;

export const canUpdate = (shape: number[]): boolean => shape.length > 0 && sizeOf(shape) > 0;

/** The specs of a slice, and its shape. Now and then a start is out of range. */
function boxIn(draft: Draft, { shape: whole }: Variable): { specs: string; shape: number[] } {
  const { dice } = draft;
  const cuts = whole.slice(0, dice.int(1, whole.length)).map((length): [spec: string, ...size: number[]] => {
    const size = Math.max(1, dice.size(length));
    const start = dice.int(0, length - size);
    return dice.weighted<() => [string, ...number[]]>([
      [4, () => [`${draft.index(length, dice.chance(0.1))}`]],
      [3, () => [`{ start: ${draft.index(length - size + 1, dice.chance(0.1))}, size: ${size} }`, size]],
      [1, () => [`${start}`]],
      [1, () => [spell([start, start + size]), size]],
      [1, () => [spell([null, null, -2]), Math.ceil(length / 2)]],
      [1.5, () => ['null', length]],
    ])();
  });
  const shape = [...cuts.flatMap(([, ...size]) => size), ...whole.slice(cuts.length)];
  return { specs: cuts.map(([spec]) => spec).join(', '), shape };
}

/** What to write into `x`: a constant, its own elements, the latest result, or other data. */
function valuesFor(draft: Draft, x: Variable, shape: number[]): string {
  const { dice, variables } = draft;
  const type = { dtype: x.dtype, shape };
  return dice.weighted<() => unknown>([
    [1, () => `k.full([], ${constant(draft, x.dtype)}, { dtype: '${x.dtype}' })`],
    [2, () => draft.fitted(x, type)],
    [3, () => draft.fitted(dice.pick(variables.slice(-4)), type)],
    [2, () => draft.operand(x.dtype, draft.within(shape))],
  ])() as string;
}

const replace: Update = (draft, x) => {
  const { specs, shape } = boxIn(draft, x);
  const value = draft.dice.chance(0.25) ? `${x}.slice(${specs}).flip()` : valuesFor(draft, x, shape);
  return `${x}.with([${specs}], ${value})`;
};

/** Written in place and in order, this would smear one element over the rest. */
const shift: Update = (draft, x) => {
  const axis = draft.dice.int(0, x.shape.length - 1);
  const [to, from] = draft.dice.shuffled(['[1]', '[0, -1]']).map((spec) => `${'null, '.repeat(axis)}${spec}`);
  return `${x}.with([${to}], ${x}.slice(${from}))`;
};

const byIndex: Update = (draft, x) => {
  const { dice } = draft;
  const axes = dice.int(1, x.shape.length);
  const row = x.shape.slice(axes);
  const most = dice.pick([x.tensor.size / 8, x.tensor.size / 8, draft.limits.elements]) / sizeOf(row);
  const places = dice.shape(dice.pick([0, 1, 1, 1, 2]), Math.max(1, most));
  const indices = x.shape.slice(0, axes).map((size, axis) => {
    const fixed = draft.indices(axis === 0 ? places : draft.within(places), size, dice.chance(0.3));
    return dice.chance(0.4) ? `${fixed}.cast('i32').add(${draft.index(3)}.cast('i32'))` : fixed;
  });
  const operands = `[${indices.join(', ')}], ${valuesFor(draft, x, [...places, ...row])}`;
  if (dice.chance(0.55)) return `${x}.scatter(${operands})`;
  const { source } = dice.pick(operatorsOn(x.dtype).filter(({ commutative }) => commutative));
  return `${x}.reduceByIndex(${operands}, ${source})`;
};

const throughView: Update = (draft, x) => {
  const [there, back] = draft.dice.pick([
    ['reshape([-1])', `reshape(${spell(x.shape)})`],
    [`reshape(${spell(x.shape.toReversed())})`, `reshape(${spell(x.shape)})`],
    ['transpose()', 'transpose()'],
    ['flip()', 'flip()'],
  ]);
  return `${updateOf(draft, draft.bind(`${x}.${there}`))}.${back}`;
};

const twice: Update = (draft, x) => updateOf(draft, draft.bind(updateOf(draft, x)));

export function updateOf(draft: Draft, x: Variable): string {
  if (draft.dice.chance(0.25)) draft.held.add(x.name);
  return draft.dice.weighted([
    [5, replace],
    [1, shift],
    [5, byIndex],
    [2, throughView],
    [2, twice],
  ])(draft, x);
}

export const updating: Record<string, [number, Move]> = {
  dynamicSlice: [
    3,
    (draft) => {
      const x = draft.subject(canUpdate);
      return `${x}.slice(${boxIn(draft, x).specs})`;
    },
  ],
  update: [5, (draft) => updateOf(draft, draft.subject(canUpdate))],
};
