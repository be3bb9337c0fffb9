// Programs to differentiate: the fuzzer's own moves on f64, and some whose derivatives have rules of their own.
import type { DType } from '../../../src/core/dtype.js';
import { NESTING_MOVES } from '../generator/bodies.js';
import { Dice } from '../generator/dice.js';
import { blocks, Draft, indented, isInput, type Move, namesIn, need, neededFor, spell } from '../generator/draft.js';
import { BORDERS } from '../generator/expressions.js';
import { MOVES } from '../generator/moves.js';

const DTYPES: DType[] = [...Array<DType>(16).fill('f64'), 'i32', 'bool'];

const floats = (draft: Draft, rank = 1) =>
  draft.converted(
    draft.subject((shape) => shape.length >= rank && !shape.includes(0)),
    (dtype) => dtype === 'f64',
  );

const OWN_MOVES: [number, Move][] = [
  // Operators on floats that no rule knows, some of which close over a tensor.
  [
    6,
    (draft) => {
      const { dice } = draft;
      const x = floats(draft);
      const [other, weight] = [draft.operand('f64', draft.within(x.shape)), draft.operand('f64', [])];
      const single = dice.pick([
        '(a, b) => a.exp().add(b.exp()).log(), -Infinity',
        '(a, b) => k.repeat(2, a, (sum) => sum.add(b.add(a.mul(b)).mul(0.5))), 0',
        '(a, b) => a.square().add(b.square()).sqrt(), 0',
        `(a, b) => a.add(b).add(a.mul(b).mul(${weight})), 0`,
      ]);
      if (dice.chance(0.25)) {
        const bins = dice.int(1, 4);
        return `${draft.operand('f64', [bins])}.reduceByIndex(${draft.indices(x.shape, bins, true)}, ${x}, ${single})`;
      }
      const name = dice.pick(['scan', 'reduce']);
      const options = spell(
        name === 'scan'
          ? { axis: draft.axis(x.shape.length), ...dice.some({ exclusive: true, reverse: true }) }
          : { axis: draft.axes(x.shape.length) },
      );
      if (dice.chance(0.5)) return `${x}.${name}(${single}, ${options})`;
      return `k.${name}([${other}, ${x}], ([a, b], [c, d]) => [a.mul(c), b.mul(c).add(d)], [1, 0], ${options})`;
    },
  ],
  // Stencils, whose reads are views.
  [
    5,
    (draft) => {
      const { dice } = draft;
      const x = floats(draft);
      const shape = dice.chance(0.6) ? x.shape : draft.shape(dice.int(1, 3));
      const indices = shape.map((_, axis) => `i${axis}`);
      const index = (axis: number): string =>
        `${dice.chance(0.7) && indices[axis] ? indices[axis] : dice.pick(indices)}${dice.pick(['', '', '.mul(2)', '.mul(-1)', '.mul(0)'])}.add(${dice.pick([0, 1, -1, 2, -3, 16])})`;
      const read = (): string =>
        `${x}.at(${x.shape.map((_, axis) => index(axis)).join(', ')}, { border: '${dice.pick(BORDERS)}' })`;
      return `k.tabulate(${spell(shape)}, (${indices.join(', ')}) => ${read()}.mul(${read()}).add(${read()}))`;
    },
  ],
  [
    2,
    (draft) => {
      const x = floats(draft, 0);
      return `k.customVjp((x) => x.sin().mul(3), (x, y, dy) => dy.mul(x.cos()).mul(3))(${x})`;
    },
  ],
  [
    3,
    (draft) => {
      const x = floats(draft, 0);
      const inner = draft.dice.pick(['log()', 'sqrt()', 'rsqrt()', 'pow(1.5)', 'log().square()']);
      return `k.where(${x}.gt(0.1), ${x}.${inner}, ${x}.sin())`;
    },
  ],
];

export interface Program {
  /** The calls of `data` that make its float inputs. */
  readonly inputs: readonly string[];
  /** A function of `k` and `data`, which gives a function from a list of those to a list of tensors. */
  readonly source: string;
}

/** The program for a seed. It is written on the reference, which must be the default device. */
export function programFor(seed: number): Program {
  const seeds = new Dice(seed);
  const draft = new Draft({ elements: seeds.pick([12, 30, 30, 80, 200, 600]), plainData: true, dtypes: DTYPES });
  const isNested = seeds.chance(0.3);
  const steps = seeds.int(1, isNested ? 3 : 7);
  const nested = isNested ? seeds.int(0, steps - 1) : -1;
  // A length that depends on data cannot be traced.
  const unfiltered =
    (move: Move): Move =>
    (given) => {
      const source = move(given);
      need(!blocks(source));
      return source;
    };
  const moves = [...MOVES, ...OWN_MOVES].map(([weight, move]) => [weight, unfiltered(move)] as const);
  for (let step = 0; step < steps; step++) {
    draft.dice = new Dice(seeds.seed());
    draft.step(step === nested ? NESTING_MOVES : moves);
  }
  const used = new Set(draft.statements.flatMap(({ source }) => namesIn(source)));
  const made = new Set(draft.statements.filter((each) => !isInput(each)).flatMap(({ names }) => names));
  const outputs = draft.variables.filter(({ name, dtype }) => dtype === 'f64' && made.has(name) && !used.has(name));

  const kept = neededFor(outputs.map(String), draft.statements);
  // Now and then a float input stays a constant, since rules differ by which of their inputs are active.
  const active = kept.filter(({ source }) => source.startsWith("data('f64'") && seeds.chance(0.85));
  const [constants, work] = [
    kept.filter((each) => isInput(each) && !active.includes(each)),
    kept.filter((each) => !isInput(each)),
  ];
  const body = [...work.map(({ text }) => text), `return [${outputs.join(', ')}];`];
  const fn = [`return ([${active.flatMap(({ names }) => names).join(', ')}]) => {`, ...indented(body), '};'];
  return {
    inputs: active.map(({ source }) => source),
    source: ['(k, data) => {', ...indented([...constants.map(({ text }) => text), ...fn]), '}'].join('\n'),
  };
}
