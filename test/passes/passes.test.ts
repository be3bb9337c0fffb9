import { describe, expect, test } from 'vitest';
import { interpret } from '../../src/backend-reference/interpret.js';
import { capture } from '../../src/core/capture.js';
import { MAX_INPUTS } from '../../src/core/limits.js';
import * as k from '../../src/index.js';
import { nodeOf } from '../../src/ops/arguments/handle.js';
import { tensorOf } from '../../src/ops/tensor/tensor.js';
import { optimise } from '../../src/passes/pipeline.js';
import { verifyGraph } from '../../src/passes/verify.js';
import { dataOn } from '../codegen/support/programs.js';
import { planOf, skeletonsOf, TARGETS } from '../codegen/support/targets.js';
import { iterate, range, seeded } from '../support/seeded.js';

const data = dataOn('reference');

/** The steps that the passes leave, once it is seen that they give the same values. */
function stepsFor(...tensors) {
  const { graph, inputs, uniforms } = capture(tensors.map((tensor) => nodeOf(tensor, 'stepsFor')));
  const arrays = inputs.map((node) => tensorOf(node).dataSync());
  const optimised = optimise(graph, { isExact: false, observe: (_, each) => verifyGraph(each) });
  expect(interpret(optimised, arrays, uniforms)).toEqual(interpret(graph, arrays, uniforms));
  return optimised.steps;
}

const kindsFor = (...tensors) =>
  stepsFor(...tensors)
    .map(({ kind }) => kind)
    .join(' ');

describe('the simplifier', () => {
  test('inlines calls, each with its own numbers, and drops the results that are not used', () => {
    const f = k.jit((x) => [x.mul(3).add(5), x.cumsum()]);
    expect(kindsFor(f(f(data([4]).sub(7))[0])[0])).toBe('map map map map map');
  });

  test('makes one view of any chain of views', () => {
    const views = [
      (x) => x.transpose(),
      (x) => x.flip(0),
      (x) => x.slice([x.shape[0] > 1 ? 1 : 0]),
      (x) => x.slice([null, null, -2]),
      (x) => x.broadcastTo([2, ...x.shape]),
      (x) => x.windows([Math.min(2, x.shape.at(-1))]),
    ];
    for (const { pick } of range(100).map(seeded)) {
      expect(kindsFor(iterate(5, data([5, 7], 'i32', 999), (x) => pick(views)(x)).neg())).toMatch(/^(view )?map$/);
    }
  });

  test('keeps the last of several reshapes, and none that ends where it began', () => {
    const reshaped = data([12]).reshape([3, 4]).reshape([2, 6]);
    expect([kindsFor(reshaped.neg()), kindsFor(reshaped.reshape([12]).neg())]).toEqual(['reshape map', 'map']);
  });

  const [a, b] = [data([67, 35]), data([35, 69])];

  test('makes a contraction of the sum of a product', () => {
    const product = a.expandDims(2).mul(b).sum(1);
    for (const target of [TARGETS.cpu, TARGETS.gpu]) expect(skeletonsOf(planOf(product, target))).toEqual(['matmul']);
    expect(kindsFor(product)).toBe('reshape reshape contract');
  });

  test.each([
    ['a maximum', (x, y) => x.mul(y).max(1)],
    ['a sum of sums', (x, y) => x.add(y).sum(1)],
    ['a square of one operand', (x, y) => k.map([x, y], (p) => p.mul(p)).sum(1)],
    ['a sum over the axis of one operand', (x, y) => x.mul(y).sum(0)],
  ])('makes no contraction of %s', (_, program) => {
    expect(kindsFor(program(data([3, 4, 1]), data([4, 5])))).not.toContain('contract');
  });

  test.each([
    [13, 1, 0],
    [13, 2, 0],
    [12, 2, 2],
  ])('joins %i thin parts on axis %i along axis %i', (count, axis, joined) => {
    const steps = stepsFor(
      k.stack(
        range(count).map(() => data([3, 2])),
        axis,
      ),
    );
    expect(steps.filter(({ kind }) => kind === 'concat')).toMatchObject([{ axis: joined }]);
  });
});

describe('a step that is written twice', () => {
  const x = data([8]);
  const scansIn = (a, b) => stepsFor(k.concat([a, b])).filter(({ kind }) => kind === 'scan').length;

  test.each([
    [2, 2, 1],
    [Number.NaN, Number.NaN, 1],
    [2, 3, 2],
    [0, -0, 2],
  ])('with the numbers %s and %s is computed %i times', (first, second, times) => {
    expect(scansIn(x.mul(first).cumsum(), x.mul(second).cumsum())).toBe(times);
  });

  test('inside and outside of jit is computed once', () => {
    const f = (v) => v.abs().cumsum();
    expect(scansIn(k.jit(f)(x), f(x))).toBe(1);
  });

  test('still gives each result a value of its own', () => {
    expect(kindsFor(x.neg(), x.neg(), x.neg())).toBe('map reshape reshape');
  });
});

test('the tensors of a callback that has too many are joined by dtype', () => {
  const tables = range(MAX_INPUTS + 2).map((at) => data([2 + (at % 3)], at % 2 ? 'i32' : 'f32'));
  const sum = k.tabulate([2], (i) => tables.map((table) => table.at(i).cast('f32')).reduce((p, q) => p.add(q)));
  expect(stepsFor(sum).filter(({ kind }) => kind === 'concat')).toHaveLength(2);
});

test('terms that were made before their sum are ordered among its additions', () => {
  const terms = range(4).map(() => data([8]).cumsum());
  expect(kindsFor(terms.reduce((p, q) => p.add(q)))).toBe('scan scan map scan map scan map');
});

describe('a state that is read at a large stride', () => {
  const isTransposed = (tensor) => stepsFor(tensor).some(({ kind }) => kind === 'concat');
  const walk = (cells, stride, read = (table, at) => table.at(at, { border: 'wrap' })) =>
    k.repeat(3, data([cells], 'i32', 999), (table, step) => {
      const [places, values] = k.tabulate([200], (t) => {
        const at = t.mul(stride).add(step);
        return [at.sub(1), read(table, at, t).add(t)];
      });
      return table.scatter(places, values);
    });

  test.each([
    [16400, 100],
    [16401, 100],
    [16399, -100],
  ])('is transposed, with %i cells and a stride of %i', (cells, stride) => {
    expect(isTransposed(walk(cells, stride))).toBe(true);
  });

  test('is transposed under another shape, with the stride that its indices add up to', () => {
    const table = k.repeat(3, data([130 * 131], 'i32', 999), (flat, step) => {
      const square = flat.reshape([130, 131]);
      const values = k.tabulate([140], (t) =>
        square.at(t, t.neg().add(step).add(99), { border: 'constant', value: 7 }),
      );
      return square.scatter([k.arange(140), k.arange(140).neg().add(135)], values).reshape([130 * 131]);
    });
    expect(isTransposed(table)).toBe(true);
  });

  test('is left alone if it is also read along its rows', () => {
    expect(isTransposed(walk(20100, 100, (table, at, t) => table.at(at).add(table.at(t))))).toBe(false);
  });
});
