import { isFloat, isInteger } from '../../../src/core/dtype.js';
import { ELEMENTWISE } from '../../../src/core/elementwise.js';
import { sizeOf } from '../../../src/core/shape.js';
import { expectationsOf } from '../bound/bound.js';
import {
  call,
  type Draft,
  hasAxes,
  isFull,
  type Move,
  need,
  oftenLongest,
  sizeAt,
  spell,
  type Variable,
} from './draft.js';
import { ACCEPTS, BORDERS, border, Callback, constant, conversionOf, operationOn } from './expressions.js';
import { operatorsOn, PAIR_OPERATORS } from './operators.js';
import { updating } from './updates.js';
import { vocabulary } from './vocabulary.js';

function bodyOf(draft: Draft, parameters: { source: string; dtype: Variable['dtype'] }[]): string {
  const callback = new Callback(draft, parameters);
  const results = Array.from(
    { length: draft.dice.pick([1, 1, 1, 2]) },
    () => callback.any(draft.dice.int(1, 3)).source,
  );
  const body = results.length > 1 ? `[${results.join(', ')}]` : results[0];
  return `(${parameters.map(({ source }) => source).join(', ')}) => ${body}`;
}

const making: Record<string, [number, Move]> = {
  create: [
    2,
    (draft) => {
      const { dice } = draft;
      const [shape, length] = [spell(draft.shape()), draft.shape(1)[0]];
      const [dtype, float, integer] = [draft.dtype(), draft.dtype(isFloat), draft.dtype(isInteger)];
      const seed = `seed: ${dice.int(0, 999)}`;
      return dice.pick([
        `k.${dice.pick(['zeros', 'ones'])}(${shape}, { dtype: '${dtype}' })`,
        `k.full(${shape}, ${constant(draft, dtype)}, { dtype: '${dtype}' })`,
        `k.eye(${Math.floor(Math.sqrt(length))}, { dtype: '${dtype}' })`,
        `k.arange(${length})`,
        `k.arange(${length / 2}, -1, -0.5)`,
        `k.linspace(-1, 2, ${length}, { dtype: '${float}' })`,
        `k.random.${dice.pick(['uniform', 'normal'])}(${shape}, { ${seed}, dtype: '${float}' })`,
        `k.random.integers(${shape}, { low: 1, high: ${dice.int(2, 100)}, ${seed}, dtype: '${integer}' })`,
      ]);
    },
  ],
  tabulate: [
    4,
    (draft) => {
      const { shape } = draft.subject(hasAxes);
      const indices = shape.map((_, axis) => ({ source: `i${axis}`, dtype: 'i32' as const }));
      return `k.tabulate(${spell(shape)}, ${bodyOf(draft, indices)})`;
    },
  ],
};

const mapping: Record<string, [number, Move]> = {
  elementwise: [
    18,
    (draft) => {
      const x = draft.subject();
      const op = operationOn(draft, x.dtype);
      const args = Array.from({ length: ELEMENTWISE[op].arity - 1 }, () =>
        draft.dice.chance(0.3) ? constant(draft, x.dtype) : draft.operand(x.dtype, draft.within(x.shape)),
      );
      return `${x}.${op}(${args.join(', ')})`;
    },
  ],
  outer: [
    2,
    (draft) => {
      const x = draft.converted(draft.subject(), ACCEPTS.numeric);
      const length = draft.dice.size((4 * draft.limits.elements) / Math.max(1, x.tensor.size));
      const other = draft.operand(x.dtype, [length, ...draft.within(x.shape)]);
      return `${other}.${draft.dice.pick(['sub', 'mul'])}(${x})`;
    },
  ],
  convert: [
    5,
    (draft) => {
      const { name, dtype } = draft.subject();
      return conversionOf(draft, { source: name, dtype }).source;
    },
  ],
  where: [
    2,
    (draft) => {
      const x = draft.subject();
      const sides = draft.dice.shuffled([x, draft.operand(x.dtype, draft.within(x.shape))]);
      return `k.where(${draft.operand('bool', draft.within(x.shape))}, ${sides.join(', ')})`;
    },
  ],
  whereOnTrees: [
    0.7,
    (draft) => {
      const x = draft.subject();
      const [y, z] = [draft.operand(x.dtype, x.shape), draft.operand(draft.dtype(), x.shape)];
      const condition = draft.operand('bool', draft.dice.chance(0.5) ? [] : draft.within(x.shape));
      return draft.dice.chance(0.5)
        ? `k.where(${condition}, [${x}, ${y}], [${y}, ${x}])`
        : `Object.values(k.where(${condition}, { a: ${x}, b: ${z} }, { a: ${y}, b: ${z}.flip() }))`;
    },
  ],
  expr: [
    1,
    (draft) => {
      const x = draft.converted(draft.subject(), ACCEPTS.numeric);
      const [a, b] = [x, draft.operand(x.dtype, draft.within(x.shape))].map((operand) => `\${${operand}}`);
      return `k.expr\`${draft.dice.pick([`${a} * ${b} + 1`, `${a} < ${b} ? ${a} - 2 : abs(${b})`])}\``;
    },
  ],
  map: [
    9,
    (draft) => {
      const x = draft.subject();
      const all = draft.dice.chance(0.5) ? [x] : [x, draft.operand(draft.dtype(), draft.within(x.shape))];
      const body = bodyOf(
        draft,
        all.map(({ dtype }, nth) => ({ source: 'xy'[nth], dtype })),
      );
      return all.length === 1 ? `${x}.map(${body})` : `k.map([${all.join(', ')}], ${body})`;
    },
  ],
};

const layout: Record<string, [number, Move]> = {
  transpose: [
    7,
    (draft) => {
      const x = draft.subject((shape) => shape.length > 1);
      return draft.dice.chance(0.4)
        ? `${x}.transpose()`
        : call(x, 'transpose', draft.dice.shuffled([...x.shape.keys()]));
    },
  ],
  reshape: [
    5,
    (draft) => {
      const x = draft.subject(isFull);
      const sizes = Array.from({ length: draft.dice.int(1, 4) }, () => 1);
      for (let [left, factor] = [x.tensor.size, 2]; left > 1; factor++) {
        for (; left % factor === 0; left /= factor) sizes[draft.dice.int(0, sizes.length - 1)] *= factor;
      }
      return call(x, 'reshape', draft.dice.chance(0.3) ? sizes.with(0, -1) : sizes);
    },
  ],
  slice: [
    6,
    (draft) => {
      const { dice } = draft;
      const x = draft.subject(isFull);
      const specs = x.shape.slice(0, dice.int(1, x.shape.length)).map((size) => {
        const [start, stop] = [dice.int(0, size >> 2), size - dice.int(0, size >> 2)];
        const step = dice.pick([2, 3, 4, 5, 17, -1, -2, -3]);
        const stepped = step > 0 ? [start, stop, step] : [stop - 1, null, step];
        return dice.pick([null, null, dice.int(-size, size - 1), [start], [start, stop], [null, -1], stepped, stepped]);
      });
      return call(x, 'slice', ...specs);
    },
  ],
  reaxis: [
    5,
    (draft) => {
      const { dice } = draft;
      const x = draft.subject();
      const rank = x.shape.length;
      const wider = [dice.size(5), ...x.shape.map((size) => (size === 1 ? dice.size(17) : size))];
      return dice.pick([
        call(x, 'flip', draft.axes(rank)),
        call(x, 'flip', draft.axes(rank)),
        call(x, 'expandDims', draft.axis(rank + 1)),
        call(x, 'broadcastTo', wider),
        `${x}.squeeze()`,
      ]);
    },
  ],
  pad: [
    4,
    (draft) => {
      const x = draft.subject(isFull);
      const widths = x.shape.map((size) => [0, 1].map(() => draft.dice.pick([0, 0, 0, 1, 1, 2, 3, 17, size + 1])));
      return `${x}.pad(${spell(widths)}, { ${border(draft, x.dtype)} })`;
    },
  ],
  join: [
    4,
    (draft) => {
      const { dice } = draft;
      const x = draft.subject(hasAxes);
      const stacks = dice.chance(0.4);
      const axis = draft.axis(x.shape.length + Number(stacks));
      const others = Array.from({ length: dice.int(1, 2) }, () =>
        draft.operand(x.dtype, stacks || dice.chance(0.4) ? x.shape : x.shape.with(axis, dice.size(sizeAt(x, axis)))),
      );
      return `k.${stacks ? 'stack' : 'concat'}([${dice.shuffled([x, ...others]).join(', ')}], ${axis})`;
    },
  ],
  windows: [
    4,
    (draft) => {
      const { dice } = draft;
      const x = draft.subject(isFull);
      const size = x.shape.slice(-dice.int(1, 2)).map((length) => Math.min(length, dice.pick([1, 2, 2, 3, 3, 5])));
      const windows = call(x, 'windows', size, dice.some({ stride: dice.int(1, 3), dilation: dice.pick([1, 1, 2]) }));
      const cells = size.map((_, nth) => nth - size.length);
      return dice.chance(0.25) ? windows : call(windows, dice.pick(['max', 'min', 'sum', 'mean']), cells);
    },
  ],
  /** Reads that miss, and then perhaps only in elements that nothing uses. */
  spoil: [
    2,
    (draft) => {
      const { dice } = draft;
      const x = draft.subject(isFull);
      const [length, shift] = [x.shape[0], dice.int(1, 3)];
      const spoiled = draft.bind(`${x}.take(k.arange(${shift}, ${length + shift}))`);
      const sound = Math.max(0, length - shift + Number(dice.chance(0.15)));
      const isSound = `k.arange(${length}).lt(${sound}).reshape(${spell(x.shape.map((size, axis) => (axis ? 1 : size)))})`;
      return dice.pick([call(spoiled, 'slice', [0, sound]), `k.where(${isSound}, ${spoiled}, ${x})`]);
    },
  ],
  take: [
    4,
    (draft) => {
      const { dice } = draft;
      const x = draft.subject(isFull);
      const [axis, bordered, isAlong] = [draft.axis(x.shape.length), dice.chance(0.5), dice.chance(0.4)];
      const most = (2 * draft.limits.elements * sizeAt(x, axis)) / x.tensor.size;
      const shape = isAlong ? x.shape.with(axis, dice.size(most)) : dice.shape(dice.pick([0, 1, 1, 2]), most);
      const indices = draft.indices(shape, sizeAt(x, axis), bordered || dice.chance(0.1));
      const options = bordered ? `, { ${border(draft, x.dtype)} }` : '';
      return `${x}.${isAlong ? 'takeAlong' : 'take'}(${indices}, ${axis}${options})`;
    },
  ],
};

const combining: Record<string, [number, Move]> = {
  reduction: [
    11,
    (draft) => {
      const { dice } = draft;
      const x = draft.subject(hasAxes);
      const name = dice.pick('sum sum sum sum prod min max max mean variance std any all argmin argmax'.split(' '));
      const own = { sum: { dtype: draft.dtype(ACCEPTS.numeric) }, variance: { ddof: 1 } }[name];
      const axes = draft.axes(x.shape.length);
      return call(x, name, name.startsWith('arg') ? [axes].flat()[0] : axes, dice.some({ keepDims: true, ...own }));
    },
  ],
  normalise: [
    4,
    (draft) => {
      const x = draft.converted(draft.subject(isFull), ACCEPTS.numeric);
      const axis = draft.axis(x.shape.length);
      if (isFloat(x.dtype) && draft.dice.chance(0.4)) return call(x, 'softmax', axis);
      const total = call(x, 'sum', draft.axes(x.shape.length), { keepDims: true, dtype: x.dtype });
      return `${x}.sub(${draft.dice.pick([total, call(x, 'max', axis, { keepDims: true })])})`;
    },
  ],
  combinator: [
    7,
    (draft) => {
      const { dice } = draft;
      const [scans, isPair] = [dice.chance(0.5), dice.chance(0.4)];
      const x = draft.converted(draft.subject(hasAxes), isPair ? isInteger : ACCEPTS.any);
      const { source, commutative } = dice.pick(operatorsOn(x.dtype));
      const options = scans
        ? { axis: draft.axis(x.shape.length), ...dice.some({ exclusive: true, reverse: true }) }
        : { axis: draft.axes(x.shape.length), ...dice.some({ keepDims: true, commutative: commutative && !isPair }) };
      const name = scans ? 'scan' : 'reduce';
      if (!isPair) return `${x}.${name}(${source}, ${spell(options)})`;
      // Odd factors, as a product of even ones soon wraps to 0 and forgets all before it.
      const pair = `[${draft.operand(x.dtype, draft.within(x.shape))}.or(1), ${x}]`;
      return `k.${name}(${pair}, ${dice.pick(PAIR_OPERATORS)}, ${spell(options)})`;
    },
  ],
  /** An operator that reads a tensor: here the table of a group, in which a·b = a + b or a - b as a is even or odd. */
  tabled: [
    1,
    (draft) => {
      const x = draft.converted(draft.subject(hasAxes), (dtype) => dtype === 'i32');
      const table = draft.bind('k.tabulate([6, 6], (a, b) => a.add(k.where(a.and(1).eq(0), b, b.neg())).mod(6))');
      const name = draft.dice.pick(['reduce', 'scan']);
      return `${x}.mod(6).${name}((a, b) => ${table}.at(a, b), 0, { axis: ${draft.axis(x.shape.length)} })`;
    },
  ],
  cumsum: [
    2,
    (draft) => {
      const x = draft.subject(hasAxes);
      return call(x, 'cumsum', draft.axis(x.shape.length), draft.dice.some({ exclusive: true, reverse: true }));
    },
  ],
  byIndex: [
    4,
    (draft) => {
      const { dice } = draft;
      const values = draft.subject(hasAxes);
      const split = dice.int(1, values.shape.length);
      const [outer, row] = [values.shape.slice(0, split), values.shape.slice(split)];
      const bins = dice.size(draft.limits.elements / Math.max(1, sizeOf(row)));
      const indices = draft.indices(outer, bins, dice.chance(0.5));
      if (dice.chance(0.25)) return `${indices}.bincount(${bins})`;
      const dest = draft.operand(values.dtype, [bins, ...row]);
      if (dice.chance(0.4)) return `${dest}.scatter(${indices}, ${values})`;
      const { source } = dice.pick(operatorsOn(values.dtype).filter(({ commutative }) => commutative));
      return `${dest}.reduceByIndex(${indices}, ${values}, ${source})`;
    },
  ],
  filter: [
    0.7,
    (draft) => {
      const x = draft.subject();
      // The length is part of the program, so every device must find the same one.
      need(draft.depth === 0 && expectationsOf([x.tensor]).isExact);
      return `${x}.reshape([${x.tensor.size}]).filter((x) => x.${draft.dice.pick(['gt', 'ne'])}(${constant(draft, x.dtype)}))`;
    },
  ],
  sort: [
    3,
    (draft) => {
      const x = draft.subject(hasAxes);
      const name = draft.dice.pick(['sort', 'argsort']);
      return call(x, name, oftenLongest(draft, x), draft.dice.some({ descending: true }));
    },
  ],
  topK: [
    1.5,
    (draft) => {
      const { dice } = draft;
      const x = draft.subject(hasAxes);
      const axis = oftenLongest(draft, x);
      const count = Math.min(sizeAt(x, axis), dice.size(sizeAt(x, axis) / dice.pick([1, 8, 40])));
      return `Object.values(${call(x, 'topK', count, axis, dice.some({ smallest: true }))})`;
    },
  ],
};

/** How many multiplications a contraction may take for each element that an input may have. */
const PRODUCTS = 24;

const algebra: Record<string, [number, Move]> = {
  matmul: [
    8,
    (draft) => {
      const { dice } = draft;
      const isLeft = dice.chance(0.65);
      // Smaller products than these are not tiled, and chance alone would seldom give one that is.
      const least = dice.chance(0.5) ? (isLeft ? [4, 17] : [17, 4]) : [0];
      const isEnough = (shape: number[]) => least.every((size, nth) => (shape.at(nth - least.length) ?? -1) >= size);
      const fresh = () =>
        draft
          .shape(least.length + dice.pick([0, 0, 1]))
          .map((size, axis, { length }) => size + (least[axis - length + least.length] ?? 0));
      const x = draft.converted(draft.subject(isEnough, fresh), ACCEPTS.numeric);
      const depth = sizeAt(x, isLeft || x.shape.length === 1 ? -1 : -2);
      const most = (PRODUCTS * draft.limits.elements) / Math.max(1, x.tensor.size);
      const side = Math.min(...least) + dice.size(Math.min(most, draft.limits.elements / Math.max(1, depth)));
      const batch = dice.chance(0.5) ? [] : draft.within(x.shape.slice(0, -2));
      const matrix = [...batch, ...(isLeft ? [depth, side] : [side, depth])];
      const other = draft.operand(x.dtype, dice.chance(0.12) ? [depth] : matrix);
      return isLeft ? `${x}.matmul(${other})` : `${other}.matmul(${x})`;
    },
  ],
  conv2d: [
    6,
    (draft) => {
      const { dice } = draft;
      const rank = dice.pick([2, 4, 4]);
      const layout = dice.pick(['NCHW', 'NHWC']);
      const fresh = (): number[] => {
        const [batch, channels] = rank === 2 ? [1, 1] : [dice.pick([1, 1, 2]), dice.pick([1, 2, 3, 4, 6, 8, 17])];
        const image = dice.shape(2, draft.limits.elements / (batch * channels));
        return rank === 2 ? image : layout === 'NCHW' ? [batch, channels, ...image] : [batch, ...image, channels];
      };
      const x = draft.converted(
        draft.subject((shape) => shape.length === rank && isFull(shape), fresh),
        ACCEPTS.numeric,
      );
      const cells = [0, 1].map(() => dice.pick([1, 2, 3, 3, 3, 5]));
      const pair = (least: number, greatest: number): number[] => [0, 1].map(() => dice.int(least, greatest));
      const options = {
        padding: dice.pick(['valid', 'same', 'same', dice.int(1, 2), [pair(0, 3), pair(0, 3)]]),
        ...(dice.chance(0.6) && dice.some({ stride: pair(1, 3), dilation: pair(1, 2), border: dice.pick(BORDERS) })),
      };
      if (rank === 2) return `${x}.conv2d(${draft.operand(x.dtype, cells)}, ${spell(options)})`;
      const channels = sizeAt(x, layout === 'NCHW' ? 1 : 3);
      const groups = dice.pick([1, 1, 1, 2, channels].filter((count) => channels % count === 0));
      const most = (2 * PRODUCTS * draft.limits.elements) / (x.tensor.size * sizeOf(cells));
      const outputs = groups * (dice.pick([1, 1, 4]) + dice.size(Math.min(most, 33)) - 1 || 1);
      const shape = layout === 'NCHW' ? [outputs, channels / groups, ...cells] : [...cells, channels / groups, outputs];
      need(sizeOf(shape) <= 4 * draft.limits.elements);
      return `${x}.conv2d(${draft.operand(x.dtype, shape)}, ${spell({ ...options, groups, layout })})`;
    },
  ],
  fft: [
    0.8,
    (draft) => {
      const { dice } = draft;
      const x = draft.converted(draft.subject(isFull), isFloat);
      const signal = dice.chance(0.5) ? `{ re: ${x} }` : `{ re: ${x}, im: ${draft.operand(x.dtype, x.shape)} }`;
      const name = dice.pick(['fft', 'ifft']);
      const args =
        x.shape.length > 1 && dice.chance(0.3) ? `2(${signal})` : `(${signal}, ${draft.axis(x.shape.length)})`;
      return `Object.values(k.${name}${args})`;
    },
  ],
};

/** Every move that has no body of tensors, with its odds. */
export const MOVES = Object.values({
  ...making,
  ...mapping,
  ...layout,
  ...combining,
  ...algebra,
  ...updating,
  ...vocabulary,
});
