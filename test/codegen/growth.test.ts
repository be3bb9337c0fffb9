// How the planner's work, the number of programs and the peak memory grow. None of it needs a driver.
import { describe, expect, test } from 'vitest';
import { compile } from '../../src/codegen/compile.js';
import { loopVar } from '../../src/codegen/nest/index-expr.js';
import { state } from '../../src/codegen/nest/term.js';
import { capture } from '../../src/core/capture.js';
import { inputNode, NO_DATA } from '../../src/core/node.js';
import * as k from '../../src/index.js';
import { nodeOf } from '../../src/ops/arguments/handle.js';
import { tensorOf } from '../../src/ops/tensor/tensor.js';
import { iterate, range, seeded } from '../support/seeded.js';
import { TARGETS } from './support/targets.js';

const input = (shape, dtype = 'f32') => tensorOf(inputNode({ dtype, shape }, undefined, NO_DATA));
const sourcesOf = ({ launches }) => launches.map(({ kernel }) => kernel.source);
const bytesOf = (sources) => sources.join('').length;

const SHAPES = [
  [6, 35],
  [14, 15],
  [21, 10],
  [5, 6, 7],
];

/** Each takes 210 numbers to 210 numbers. */
const MOVES = [
  (x, shape) => x.reshape(shape).transpose().reshape([-1]),
  (x, shape) => x.reshape(shape).flip(0).reshape([-1]),
  (x, shape) => x.add(x.reshape(shape).transpose().reshape([-1])),
  (x, [by]) => x.pad([[by, 0]]).slice([0, 210]),
  (x, [by]) => x.pad([[0, by]], { border: 'reflect' }).slice([by]),
  (x) => x.windows([3]).reshape([-1]).slice([0, 420, 2]),
  (x) =>
    x
      .pad([[1, 1]])
      .windows([3])
      .sum(1),
  (x, [by]) => k.concat([x.slice([by]), x.slice([0, by])]),
  (x) => x.mul(x).add(x.flip()),
  (x, shape) => x.reshape(shape).softmax().reshape([-1]),
  (x) => x.take(x.cast('i32')),
];

describe.each(['cpu', 'gpu'])('in the %s family', (family) => {
  const target = TARGETS[family];
  const plan = (tensor) => compile(capture([nodeOf(tensor, 'plan')]).graph, target);

  /** Terms and loop variables are numbered as they are made, so two new ones tell how many came between them. */
  function workFor(tensor) {
    const made = () => state('i32').id + Number(loopVar('i', 2).key.slice(1));
    const before = made();
    const planned = plan(tensor);
    return { made: made() - before, source: bytesOf(sourcesOf(planned)), launches: planned.launches.length };
  }

  /** Four times the program. The first kernels of a chain may be simpler than the rest, hence more than four. */
  function expectLinear(small, large) {
    const [a, b] = [workFor(small), workFor(large)];
    for (const count of Object.keys(a)) expect(b[count] / a[count], count).toBeLessThanOrEqual(7);
  }

  test.each([1, 2, 3, 4])('planning a repeated random program is near linear: seed %i', (seed) => {
    const { pick } = seeded(seed);
    const body = range(3).map(() => [pick(MOVES), pick(SHAPES)]);
    const round = (start) => body.reduce((x, [move, shape]) => move(x, shape), start);
    expectLinear(iterate(3, input([210]), round), iterate(12, input([210]), round));
  });

  test('rounds of reshapes and transposes take little work each', () => {
    const shuffled = (rounds) => iterate(rounds, input([210]), (x, at) => MOVES[0](x, SHAPES[at % 2]));
    for (const rounds of [4, 5, 12]) {
      const { made, source } = workFor(shuffled(rounds));
      expect(made).toBeLessThan(10 * rounds);
      expect(source).toBeLessThan(4000 * rounds);
    }
  });

  test.each([
    ['summed', (parts) => parts.reduce((a, b) => a.add(b))],
    ['stacked', (parts) => k.stack(parts)],
    ['reduced and stacked', (parts) => k.stack(parts.map((part) => part.max()))],
  ])('planning many branches that are %s is near linear', (_, join) => {
    const x = input([64]);
    const wide = (count) => join(range(count).map((at) => x.add(at).abs()));
    expectLinear(wide(40), wide(160));
  });

  const SIZES = range(30).map((at) => 40 + 7 * at);
  const eliminate = (a) =>
    a.slice([1], [1]).sub(
      a
        .slice([1], [0, 1])
        .div(a.slice(0, 0))
        .mul(a.slice([0, 1], [1])),
    );

  test.each([
    ['a convolution', 4, (n) => input([1, 8, n, n + 3]).conv2d(input([16, 8, 3, 3]), { padding: 'same' })],
    ['a step of LU', 4, (n) => eliminate(input([n, n]))],
    [
      'a step of a search',
      6,
      (n) =>
        input([999], 'i32').scatter(
          input([999, 4], 'i32')
            .take(input([n], 'i32'))
            .reshape([-1]),
          n,
        ),
    ],

    [
      'a flattened transpose',
      4,
      (n) =>
        input([n, n + 1])
          .transpose()
          .reshape([-1])
          .add(1),
    ],
  ])('%s at 30 sizes takes at most %i programs', (_, most, program) => {
    expect(new Set(SIZES.flatMap((n) => sourcesOf(plan(program(n))))).size).toBeLessThanOrEqual(most);
  });

  test('a stack of 256 vectors on axis 1 is no more to compile than on axis 0 and a transpose', () => {
    const vectors = range(256).map(() => input([16_384]));
    const [rows, columns] = [0, 1].map((axis) => new Set(sourcesOf(plan(k.stack(vectors, axis)))));
    expect(columns.size).toBeLessThanOrEqual(rows.size + 1);
    expect(bytesOf([...columns])).toBeLessThan(bytesOf([...rows]) + 12_000);
  });

  test.each([
    ['none if ranges prove its read safe', 0, (m, i, j) => m.at(i, j)],
    ['at most one otherwise', 1, (m, i, j) => m.at(m.at(i, j).cast('i32'), j)],
  ])('the bytes that carry the faults of a stored element are %s', (_, extra, read) => {
    const m = input([256, 256]);
    const c = k.tabulate(m.shape, (i, j) => read(m, i, j).exp());
    const around = (i, j) =>
      range(9).map((n) => c.at(i.add((n % 3) - 1), j.add(((n / 3) | 0) - 1), { border: 'edge' }));
    const { buffers } = plan(k.tabulate(m.shape, (i, j) => around(i, j).reduce((a, b) => a.add(b))));
    const scratch = buffers.reduce((sum, { role, bytes }) => sum + (role === 'scratch' ? bytes : 0), 0);
    expect(scratch / m.size).toBeGreaterThanOrEqual(4);
    expect(scratch / m.size).toBeLessThanOrEqual(4 + extra);
  });

  test.each(range(2))('a random accumulating loop holds a few tensors: seed %i', (seed) => {
    const { pick } = seeded(seed);
    const heavy = [(x) => x.cumsum(0), (x) => x.cumsum(1), (x) => x.matmul(x), (x) => k.concat([x, x]).slice([5, 133])];
    const joins = [
      (s, t) => s.add(t),
      (s, t) => t.maximum(s),
      (s, t) => s.mul(t).add(t),
      (s, t) => s.add(t.transpose()),
    ];
    const x = input([128, 128]);
    const terms = range(40).map((at) => pick(heavy)(x.add(at)));
    const sum = (seed % 2 ? terms : terms.toReversed()).reduce((s, term) => pick(joins)(s, term));
    expect(plan(sum).peakBytes / (x.size * 4)).toBeLessThanOrEqual(10);
  });

  test('a plan does not depend on what was planned before', () => {
    const program = () => MOVES.reduce((x, move, at) => move(x, SHAPES[at % 4]), input([210]));
    const first = plan(program());
    for (const n of range(3)) {
      plan(iterate(7 ** n, input([210]), (x) => MOVES[6](x)));
      expect(plan(program())).toEqual(first);
    }
  });
});
