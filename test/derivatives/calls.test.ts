// What the derivative calls promise, on the embedded engine, which compiles quickly.
import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { describe, expect, test } from 'vitest';
import { counting, expectError, flat, i32 } from '../ops/helpers.js';

k.configure({ device: 'wasm' });

const f64 = (values) => k.tensor(values, { dtype: 'f64' });
const cubes = (x) => x.mul(x).mul(x).sum();
const x = k.tensor([1, 2, -3]);

describe('the calls', () => {
  test('a gradient has the structure, dtypes and shapes of its argument', () => {
    const tree = {
      w: counting(2, 2),
      rest: [f64(3), k.tensor([1, 2], { dtype: 'f16' })],
      unused: k.zeros([0, 2]),
      idle: x,
    };
    const loss = ({ w, rest: [b, h] }, scale) =>
      w.square().sum().add(b.square().cast('f32')).add(h.square().sum().cast('f32')).mul(scale);
    const [value, gradient] = k.valueAndGrad(loss)(tree, 2);
    expect(value.item()).toBe(56);
    assertClose(gradient, {
      w: counting(2, 2).mul(4),
      rest: [f64(12), k.tensor([4, 8], { dtype: 'f16' })],
      unused: tree.unused,
      idle: k.zeros([3]),
    });
  });

  test('many small cotangents of an f16 add up', () => {
    const gradient = k.grad((h) =>
      h
        .take(k.zeros([5000], { dtype: 'i32' }))
        .cast('f32')
        .sum(),
    )(k.ones([1], { dtype: 'f16' }));
    expect(flat(gradient)).toEqual([5000]);
  });

  test('jvp and vjp take and give trees, in which integers have no derivative', () => {
    const fn = ({ a, b }) => ({ product: a.mul(b), best: a.argmax() });
    const at = { a: x, b: k.tensor(2) };
    const [y, dy] = k.jvp(fn, at, { b: k.tensor(10), a: k.ones([3]) });
    assertClose(
      [y, dy],
      [
        { product: [2, 4, -6], best: 1 },
        { product: [12, 22, -28], best: 0 },
      ],
    );
    assertClose(k.vjp(fn, at)[1]({ product: k.tensor([1, 0, 1]), best: i32(5) }), { a: [2, 0, 2], b: -2 });
  });

  test('a pullback can be called again, after its result is read and its argument disposed', () => {
    const own = k.tensor([1, 2]);
    const [y, pullback] = k.vjp((v) => v.square(), own);
    expect(flat(y)).toEqual([1, 4]);
    own.dispose();
    y.dispose();
    expect([flat(pullback(k.ones([2]))), flat(pullback(k.tensor([0, 3])))]).toEqual([
      [2, 4],
      [0, 12],
    ]);
  });

  test('a Jacobian has the shape of y and then that of x, by either mode', () => {
    const m = counting(2, 3);
    assertClose(k.jacobian((v) => m.matmul(v))(x), m);
    assertClose(k.jacobian((v) => v.matmul(m))(k.ones([2])), m.transpose());
    expect(k.jacobian((v) => v.sum(0))(m).shape).toEqual([3, 2, 3]);
    expect(
      k
        .jacobian((v) => v.slice([0, 0]))(m)
        .toArray(),
    ).toEqual([]);
  });

  test('stopGradient makes a constant of a tensor and of a scalar', () => {
    expect(flat(k.grad((v) => v.mul(v.stopGradient()).sum())(x))).toEqual([1, 2, -3]);
    expect(flat(k.grad((v) => v.map((each) => each.stopGradient().mul(each)).sum())(x))).toEqual([1, 2, -3]);
    expect(flat(i32([4]).stopGradient())).toEqual([4]);
  });

  test('a derivative runs where its argument is', () => {
    expect(k.grad(cubes)(x.to('reference')).device.kind).toBe('reference');
  });
});

describe('composition', () => {
  test('what was computed, or came from jit, makes no difference', () => {
    const jitted = k.jit(cubes);
    const computed = k.jit((v) => v.add(0))(x);
    k.computeSync(computed, jitted(computed));
    const step = k.jit(k.grad(jitted));
    for (const gradient of [k.grad(jitted), step, step]) expect(flat(gradient(computed))).toEqual([3, 12, 27]);
  });

  test('numbers are not frozen into a derivative that is remembered', () => {
    const gradientFor = (scale, count) =>
      k
        .grad((v) => k.repeat(count, v, (s) => s.mul(v)).mul(scale))(k.tensor(2))
        .item();
    expect([gradientFor(1, 2), gradientFor(10, 2), gradientFor(1, 5), gradientFor(1, 0)]).toEqual([12, 120, 192, 1]);
  });

  test('an inner derivative takes what it closes over for a constant, and the outer one does not', () => {
    const outer = (a) => a.mul(k.grad((b) => a.add(b))(k.tensor(1)));
    expect(k.grad(outer)(k.tensor(1)).item()).toBe(1);
    expect(
      k
        .grad((a) => k.grad((b) => a.mul(b).mul(b))(a))(k.tensor(3))
        .item(),
    ).toBe(12);
    expect(flat(k.grad((v) => v.mul(x).sum())(x))).toEqual([1, 2, -3]);
  });

  test('higher orders hold where a cotangent is 0', () => {
    const bowl = (v) => k.where(v.gt(0), v.log().square(), 0).sum();
    assertClose(k.jacobian(k.grad(bowl))(f64([1, -1])), [
      [2, 0],
      [0, 0],
    ]);
    const derivatives = [(v) => v.sin()];
    for (let order = 1; order <= 4; order++) derivatives.push(k.grad(derivatives.at(-1)));
    assertClose(
      derivatives.map((fn) => fn(f64(0))),
      [0, 1, 0, -1, 0].map(f64),
    );
  });

  test('vmap, jit and grad nest in any order', () => {
    const [rows, w] = [counting(4, 3), k.tensor([1, -1, 2])];
    const loss = (weights, row) => weights.mul(row).sum().square();
    const each = k.jit(k.vmap(k.grad(loss), { inAxes: [null, 0] }))(w, rows);
    assertClose(each, rows.mul(rows.matmul(w).mul(2).expandDims(1)));
    assertClose(
      k.grad((weights) =>
        k
          .vmap(k.jit((row) => loss(weights, row)))(rows)
          .sum(),
      )(w),
      each.sum(0),
    );
  });

  test('a whole descent can be one loop, and be differentiated by its rate', () => {
    const descend = (rate) =>
      k.repeat(3, f64(1), (v) =>
        v.sub(
          k
            .grad((u) => u.square())(v)
            .mul(rate),
        ),
      );
    assertClose(k.valueAndGrad(descend)(f64(0.25)), [0.125, -1.5].map(f64));
  });
});

describe('conventions', () => {
  const both = (fn, at) => [flat(k.grad((v) => fn(v).sum())(at)), flat(k.jvp(fn, at, k.ones(at.shape))[1])];

  test.each([
    ['before it', (v) => k.where(v.gt(0), v.log().mul(v.sqrt()), 0), [0, 0, 1]],
    ['in a callback', (v) => v.map((each) => k.where(each.gt(0), each.log(), 0)), [0, 0, 1]],
    [
      'in a custom pullback',
      (v) =>
        k.where(
          v.gt(0),
          k.customVjp(
            (u) => u.log(),
            (u, _, dy) => dy.div(u),
          )(v),
          0,
        ),
      [0, 0, 1],
    ],
    ['after it', (v) => k.where(v.gt(0), v, 0).sqrt(), [0, 0, 0.5]],
    [
      'in a loop before it',
      (v) =>
        k.where(
          v.gt(0),
          k.repeat(2, v, (s) => s.sqrt()),
          0,
        ),
      [0, 0, 0.25],
    ],
    ['before a loop with it', (v) => k.repeat(1, v.sqrt(), (s) => k.where(v.gt(0), s, 0)), [0, 0, 0.5]],
  ])('the side of a where that is not taken gives 0, with a pole %s', (_, fn, expected) => {
    expect(both(fn, k.tensor([-1, 0, 1]))).toEqual([expected, expected]);
  });

  test('the side that is taken keeps its NaN and its infinity', () => {
    expect(both((v) => k.where(v.lt(1), v.sqrt(), 0), k.tensor([-1, 0]))).toEqual(
      Array(2).fill([Number.NaN, Infinity]),
    );
  });

  test('rows of NaN that a where drops after a matmul give nothing', () => {
    const rows = k.tensor([
      [1, 2],
      [Number.NaN, Infinity],
    ]);
    const gradientFor = (keeps) => flat(k.grad((w) => k.where(k.tensor(keeps), rows.matmul(w), 0).sum())(k.ones([2])));
    expect([gradientFor([true, false]), gradientFor([true, true])]).toEqual([
      [1, 2],
      [Number.NaN, Infinity],
    ]);
  });

  test("a miss in a loop's update is an error, unless the write or its result is dropped", () => {
    const shifted = (write) => k.grad((v) => k.repeat(3, v, (t, i) => write(t, i, t.slice(i.add(1)))).sum())(x);
    expectError(() => flat(shifted((t, i, next) => t.with([i], next))), 'BOUNDS', 'index 3');
    expect(flat(shifted((t, i, next) => k.where(i.lt(2), t.with([i], next), t)))).toEqual([0, 1, 2]);
    expect(flat(shifted((t, i, next) => t.scatter(k.where(i.lt(2), i, -1), next)))).toEqual([0, 1, 2]);
  });

  test('a miss that an update replaces is no error', () => {
    const [, pullback] = k.vjp((v) => v.take([1, 2, 3]).with([2], 0), x);
    expect(flat(pullback(k.ones([3])))).toEqual([0, 1, 1]);
  });

  test('of equal indices in a scatter, the last has the gradient', () => {
    const fn = ([dest, values]) => dest.scatter([1, 1, 7], values).mul(x).sum();
    assertClose(k.stack(k.grad(fn)([x, x])), [
      [1, 0, -3],
      [0, 2, 0],
    ]);
  });

  test("sample has a slope on a pixel's centre, and on the last one with no border", () => {
    const image = k.tensor([[0, 1, 4]]);
    assertClose(k.valueAndGrad((at) => at.map((each) => image.sample(0, each)).sum())(k.tensor([0, 1, 2])), [
      k.tensor(5),
      [1, 3, 3],
    ]);
    const beside = k.tensor([[7, Infinity]]);
    expect(
      k
        .valueAndGrad((at) => at.map((each) => beside.sample(0, each)))(k.tensor(0))[0]
        .item(),
    ).toBe(7);
  });
});

describe('customVjp', () => {
  const straightThrough = k.customVjp(
    (v) => v.round(),
    (_x, _y, dy) => dy.mul(2),
  );

  test('it is its forward function, with the pullback in both modes, under vmap, jit and loops', () => {
    const at = k.tensor([0.2, 1.7]);
    expect(flat(straightThrough(at))).toEqual([0, 2]);
    const wrappers = [(fn) => fn, k.jit, k.vmap, (fn) => (v) => k.repeat(1, v, (s) => fn(s))];
    for (const fn of wrappers.map((wrap) => wrap(straightThrough))) {
      assertClose(k.valueAndGrad((v) => fn(v).square().sum())(at), [k.tensor(4), [0, 8]]);
      assertClose(k.jvp(fn, at, k.ones([2]))[1], [2, 2]);
    }
  });

  test('it takes trees, and its pullback may close over what is traced', () => {
    const loss = ({ a, b }) => {
      const fn = k.customVjp(
        ([u, n]) => ({ scaled: u.mul(n.cast('f32')), n }),
        ([, n], _, dy) => [dy.scaled.mul(b), n],
      );
      return k
        .vmap((u) => fn([u, i32(2)]).scaled)(a)
        .sum();
    };
    assertClose(k.valueAndGrad(loss)({ a: x, b: k.tensor(5) }), [0, { a: [5, 5, 5], b: 0 }]);
  });

  test('a pullback may call its own function, to any order', () => {
    const grow = k.customVjp(
      (v) => v.mul(2).exp().stopGradient(),
      (v, _, dy) => grow(v).mul(dy).mul(2),
    );
    expect(
      k
        .grad(k.grad(k.grad(grow)))(k.tensor(0))
        .item(),
    ).toBe(8);
    const [, pullback] = k.vjp(grow, k.tensor(0));
    expect(k.grad(pullback)(k.tensor(1)).item()).toBe(2);
  });

  test('it takes reverse mode through a while loop', () => {
    const newton = (v) =>
      k.loop(
        v,
        (r) => r.square().sub(v).abs().gt(1e-12),
        (r) => r.add(v.div(r)).div(2),
      );
    const root = k.customVjp(newton, (_, y, dy) => dy.div(y.mul(2)));
    assertClose(
      [k.grad(root)(f64(4)), k.jvp(newton, f64(4), f64(1))[1], k.jacobian(newton)(f64(4))],
      [0.25, 0.25, 0.25].map(f64),
      { rtol: 1e-9 },
    );
  });
});

describe('errors', () => {
  const halving = (v) =>
    k.loop(
      v,
      (s) => s.gt(1),
      (s) => s.div(2),
    );
  const pullback = k.vjp((v) => ({ y: v }), x)[1];
  const closing = (v) =>
    k
      .customVjp(
        (u) => u.mul(v),
        (_x, _y, dy) => dy,
      )(v)
      .sum();

  test.each([
    [() => k.grad(3), 'VALUE', 'grad: 3 is not a function'],
    [() => k.grad(cubes)(i32([1])), 'DTYPE', 'x is i32', "cast('f32')"],
    [() => k.jvp(cubes, { a: [x, i32(1)] }, 0), 'DTYPE', 'jvp: x.a[1] is i32'],
    [() => k.grad(cubes)([]), 'VALUE', 'x is empty'],
    [() => k.grad(cubes)('x'), 'VALUE', 'not a tensor'],
    [() => k.grad((v) => v)(x), 'SHAPE', 'shape [3], not rank 0', 'k.jacobian'],
    [() => k.grad((v) => v.argmax())(x), 'DTYPE', 'gives i32'],
    [() => k.grad((v) => [v.sum()])(x), 'VALUE', 'one tensor', 'k.vjp'],
    [() => k.grad(() => 3)(x), 'TRACE', 'returned 3'],
    [() => k.grad(async (v) => v.sum())(x), 'TRACE', 'async'],
    [() => k.grad((v) => v.mul(v.sum().item()).sum())(x), 'TRACE', 'grad: a tensor that depends on the arguments'],
    [() => k.grad((v) => v.filter((each) => each.gt(0)).sum())(x), 'TRACE', 'filtered'],
    [() => k.grad(halving)(k.tensor(9)), 'TRACE', 'grad: reverse mode', 'while loop', 'k.repeat'],
    [() => k.vjp((v) => v.map(halving), x), 'TRACE', 'vjp: reverse mode', 'while loop'],
    [() => k.grad((v) => v.bitcast('i32').shr(1).bitcast('f32').sum())(x), 'TRACE', 'bitcast', 'stopGradient'],
    [() => k.jvp((v) => v, x, k.ones([2])), 'SHAPE', 'dx has shape [2], where x has [3]'],
    [() => pullback({ y: x.cast('f64') }), 'DTYPE', 'dy has f64, where result.y has f32'],
    [() => pullback([x]), 'VALUE', 'a tuple of 1'],
    [() => k.jacobian((v) => v)([x]), 'VALUE', 'not a tensor'],
    [() => k.grad(closing)(x), 'TRACE', 'closes over', 'part of its argument'],
    [() => k.grad(k.customVjp(cubes, (_x, _y, dy) => dy))(x), 'SHAPE', "backward's result has shape []"],
    [() => k.customVjp(cubes, cubes)(x, x), 'VALUE', 'one argument, not 2'],
  ])('%s', (action, code, ...fragments) => expectError(action, code, ...fragments));

  test('a while loop that no gradient passes through is no error', () => {
    expect(
      k
        .grad((v) => v.mul(halving(v).stopGradient()))(k.tensor(6))
        .item(),
    ).toBe(0.75);
    expect(
      k
        .grad((v) => v.mul(halving(k.tensor(6))))(k.tensor(1))
        .item(),
    ).toBe(0.75);
  });
});
