// Loops over tensors and `vmap`. Their bodies are drawn from all moves, these too.
import { isInteger } from '../../../src/core/dtype.js';
import { sameShape, sizeOf } from '../../../src/core/shape.js';
import { type Draft, type Move, need, spell, type TensorType, type Variable } from './draft.js';
import { MOVES } from './moves.js';
import { canUpdate, updateOf, updating } from './updates.js';

const DEEPEST = 3;
/** Loops over rows this small are one kernel in both families. */
const THIN_ROW = 12;
const COUNTER: TensorType = { dtype: 'i32', shape: [] };

const list = (items: readonly unknown[]): string => `[${items.join(', ')}]`;
const sameType = (a: TensorType, b: TensorType): boolean => a.dtype === b.dtype && sameShape(a.shape, b.shape);

/** The source of a tuple, or of a record, which serves as a pattern too. */
const treeOf = (items: readonly unknown[], isRecord: boolean): string =>
  isRecord ? `{ ${items.map((item, nth) => `${'abcd'[nth]}: ${item}`).join(', ')} }` : list(items);

/** A few steps of a body. Each is a loop or a `vmap` with the odds of `nesting`. */
function writeSteps(draft: Draft, least: number, nesting: number): void {
  const { dice } = draft;
  for (let left = Math.max(least, dice.pick([0, 1, 1, 2, 3])); left > 0; left--) {
    const nests = dice.chance(nesting / draft.depth) && draft.depth < DEEPEST && draft.mostRuns >= 4;
    draft.step(nests ? NESTING_MOVES : dice.chance(0.2) ? Object.values(updating) : MOVES);
  }
}

/** Often several of one type, or one tensor twice, so that they can be mistaken for each other. */
function firstState(draft: Draft): Variable[] {
  const { dice } = draft;
  const state = [draft.subject()];
  for (let more = dice.pick([0, 0, 1, 1, 2]); more > 0; more--) {
    const { dtype, shape } = dice.chance(0.65) ? dice.pick(state) : { dtype: draft.dtype(), shape: draft.shape() };
    state.push(draft.operand(dtype, shape));
  }
  for (const { name } of state) if (dice.chance(0.3)) draft.held.add(name);
  return state;
}

function mixed(draft: Draft, a: Variable, b: Variable): Variable {
  return draft.bind(`${a}.${a.dtype === 'bool' ? 'xor' : draft.dice.pick(['add', 'sub'])}(${draft.fitted(b, a)})`);
}

function nextState(draft: Draft, state: readonly Variable[]): Variable[] {
  const { dice } = draft;
  writeSteps(draft, 0, 0.25);
  const next: Variable[] = [];
  for (const own of state) {
    const latest = draft.variables[draft.variables.length - 1];
    const alike = (among: readonly Variable[]): Variable[] => among.filter((each) => sameType(each, own));
    const updated = (x: Variable): Variable => draft.bind(updateOf(draft, x));
    const [others, updates] = [alike(state).filter((each) => each !== own), Number(canUpdate(own.shape))];
    const choose = dice.weighted<() => Variable>([
      [4, () => mixed(draft, own, latest)],
      [1.5, () => draft.fitted(latest, own)],
      [0.7, () => own],
      [3 * others.length, () => dice.pick(others)],
      [alike(next).length, () => dice.pick(alike(next))],
      [0.7, () => dice.pick(alike(draft.variables))],
      [1, () => mixed(draft, draft.bind(`${own}.flip()`), dice.pick(state))],
      [6 * updates, () => updated(own)],
      [2 * updates * others.length, () => updated(dice.pick(others))],
      [updates, () => updated(mixed(draft, own, latest))],
      // The old state is read after it is updated.
      [updates, () => mixed(draft, updated(own), own)],
    ]);
    next.push(choose());
  }
  return next;
}

/** A number of steps, as a number or as a tensor, and the most that it can be. */
function countOf(draft: Draft): { count: string; most: number } {
  const { dice } = draft;
  const most = Math.min(draft.mostRuns, dice.pick([0, 1, 2, 2, 3, 3, 4, 5, 7]));
  if (dice.chance(0.5)) return { count: `${most}`, most };
  const count = draft.index(most + 1);
  return { count: dice.chance(0.1) ? `${count}.cast('i32').sub(1)` : `${count}`, most };
}

const repeat: Move = (draft) => {
  const [{ count, most }, first, isRecord] = [countOf(draft), firstState(draft), draft.dice.chance(0.2)];
  const { parameters, block } = draft.body([COUNTER, ...first], most, ([, ...state]) =>
    treeOf(nextState(draft, state), isRecord),
  );
  const [counter, ...state] = parameters;
  const source = `k.repeat(${count}, ${treeOf(first, isRecord)}, (${treeOf(state, isRecord)}, ${counter}) => ${block})`;
  return isRecord ? `Object.values(${source})` : source;
};

/** A counter in its state makes every loop end. */
const loop: Move = (draft) => {
  const { dice } = draft;
  const [{ count, most }, first] = [countOf(draft), firstState(draft)];
  const types = [COUNTER, ...first];
  const test = draft.body(types, most, ([counter, ...state]) => {
    const inTime = `${counter}.lt(${/^\d/.test(count) ? count : `${count}.cast('i32')`})`;
    const exact = dice.pick(state.filter(({ dtype }) => isInteger(dtype)));
    return exact && dice.chance(0.6) ? `${inTime}.and(${exact}.cast('i32').sum().mod(4).ne(0))` : inTime;
  });
  const step = draft.body(types, most, ([counter, ...state]) =>
    list([`${counter}.add(1)`, ...nextState(draft, state)]),
  );
  const functions = [test, step].map(({ parameters, block }) => `(${list(parameters)}) => ${block}`);
  return `k.loop(${list(["k.zeros([], { dtype: 'i32' })", ...first])}, ${functions.join(', ')})`;
};

/** A tensor with at most `most` rows along some axis, of at most `cells` elements each, and that axis. */
function rowsFor(draft: Draft, most: number, cells: number, isAnyAxis: boolean): { x: Variable; axis: number } {
  const { dice } = draft;
  const rows = dice.size(Math.min(most, draft.mostRuns));
  const room = Math.max(4, Math.min(cells, draft.limits.elements / Math.max(1, rows)));
  const row = dice.shape(dice.pick([0, 1, 1, 1, 2, 2, 3]), room);
  const fresh = row.toSpliced(isAnyAxis ? dice.int(0, row.length) : 0, 0, rows);
  const axesOf = (shape: number[]): number[] =>
    [...shape.keys()].filter(
      (axis) => (isAnyAxis || axis === 0) && shape[axis] <= most && sizeOf(shape.toSpliced(axis, 1)) <= cells,
    );
  const suits = (shape: number[]): boolean => axesOf(shape).length > 0;
  const x = dice.chance(0.3) ? draft.operand(draft.dtype(), fresh) : draft.subject(suits, () => fresh);
  need(suits(x.shape));
  return { x, axis: dice.pick(axesOf(x.shape)) };
}

/** The results of the last statement, and perhaps another tensor: an argument, one from outside, or the same again. */
function resultsOf({ dice, variables, statements }: Draft): Variable[] {
  const latest = variables.filter(({ name }) => statements[statements.length - 1].names.includes(name));
  return [...latest, ...(dice.chance(0.35) ? [dice.pick(variables)] : [])];
}

const mapAccum: Move = (draft) => {
  const { dice } = draft;
  const { x } = rowsFor(draft, dice.pick([5, 20]), Infinity, false);
  const [length, ...row] = x.shape;
  const xs = dice.chance(0.6) ? [x] : [x, draft.operand(draft.dtype(), [length, ...draft.within(row)])];
  const first = dice.chance(0.5) ? firstState(draft) : [draft.operand(x.dtype, row)];
  const rows = xs.map(({ dtype, shape }) => ({ dtype, shape: shape.slice(1) }));
  const { parameters, block } = draft.body([...first, ...rows], length, (given) => {
    const next = nextState(draft, given.slice(0, first.length));
    return list([list(next), list(dice.chance(0.1) ? [] : resultsOf(draft))]);
  });
  const step = `(${list(parameters.slice(0, first.length))}, ${list(parameters.slice(first.length))}) => ${block}`;
  return `k.mapAccum(${list(first)}, ${list(xs)}, ${step}, ${spell(dice.some({ reverse: true }))}).flat()`;
};

const vmap: Move = (draft) => {
  const { dice } = draft;
  const cells = dice.pick([THIN_ROW, Infinity]);
  const { x, axis } = rowsFor(draft, dice.pick([5, 20, 70, 140]), cells, dice.chance(0.4));
  const [size, row] = [x.shape[axis], x.shape.toSpliced(axis, 1)];
  const args: [Variable, number | null][] = [[x, dice.chance(0.2) ? axis - x.shape.length : axis]];
  // An integer for each row, from which counts and indices are drawn.
  if (dice.chance(0.5)) args.unshift([draft.input('i32', [size], [0, 11]), 0]);
  if (dice.chance(0.3)) args.unshift([draft.operand(x.dtype, [...row, size]), -1]);
  if (dice.chance(0.3)) args.unshift([draft.operand(x.dtype, row), null]);
  const types = args.map(([{ dtype, shape }, at]) => ({ dtype, shape: at === null ? shape : shape.toSpliced(at, 1) }));
  let outAxes: number[] = [];
  const { parameters, block } = draft.body(types, size, (given) => {
    draft.limits = { ...draft.limits, elements: Math.min(cells, draft.limits.elements) };
    const loops = draft.depth < DEEPEST && dice.chance(cells === THIN_ROW ? 0.8 : 0.3);
    writeSteps(draft, Number(!loops), 0.2);
    if (loops) draft.step(LOOPS);
    if (dice.chance(0.3)) mixed(draft, draft.variables[draft.variables.length - 1], dice.pick(given));
    const results = resultsOf(draft);
    outAxes = results.map(({ shape }) => (dice.chance(0.7) ? 0 : draft.axis(shape.length + 1)));
    return list(results);
  });
  const options = spell({ inAxes: args.map(([, at]) => at), outAxes });
  return `k.vmap((${parameters.join(', ')}) => ${block}, ${options})(${args.map(([arg]) => arg).join(', ')})`;
};

const LOOPS: [number, Move][] = [
  [4, repeat],
  [2, loop],
  [2, mapAccum],
];

export const NESTING_MOVES: [number, Move][] = [...LOOPS, [7, vmap]];
