import * as k from 'kenaz';
import { describe, expect, test } from 'vitest';
import { arrays, counting, flat, i32, range } from './helpers.js';

const add = (a, b) => a.add(b);
/** Associative with neutral 0, and not commutative. */
const lastNonZero = (a, b) => k.where(b.ne(0), b, a);
/** Composes `x => a * x + b`, left first. */
const compose = ([a, b], [c, d]) => [a.mul(c), b.mul(c).add(d)];

describe('map', () => {
  test('calls its callback once, and sees closures', () => {
    let calls = 0;
    const scale = 3;
    const result = counting(4).map((x) => {
      calls++;
      return x.mul(scale);
    });
    expect([flat(result), calls]).toEqual([[0, 3, 6, 9], 1]);
  });

  test('broadcasts, and gives a tuple for a tuple', () => {
    const results = k.map([counting(2, 1), i32([1, 2])], (x, n) => [x.add(n.cast('f32')), n]);
    expect(results.map(flat)).toEqual([
      [1, 2, 2, 3],
      [1, 2, 1, 2],
    ]);
  });

  test('a tensor of rank 0 stands for an element, on either side', () => {
    const x = counting(3);
    const peak = x.max();
    expect(flat(x.map((v) => peak.sub(v).mul(peak)))).toEqual([4, 2, 0]);
  });

  test('takes more numbers and more tensors than a kernel has arguments', () => {
    expect(
      k
        .tensor(0)
        .map((x) => range(300).reduce(add, x))
        .item(),
    ).toBe(44850);
    const many = range(150).map((n) => k.tensor([n, 1]));
    expect(flat(k.map(many, (...xs) => xs.reduce(add)))).toEqual([11175, 150]);
    expect(flat(k.tabulate([2], (i) => many.map((t) => t.at(i)).reduce(add)))).toEqual([11175, 150]);
  });
});

describe('reduce', () => {
  const x = i32([
    [1, 2, 0],
    [4, 0, 0],
  ]);

  test('keeps the order of operands', () => {
    expect(x.reduce(lastNonZero, 0).item()).toBe(4);
    expect(x.reduce(lastNonZero, 0, { axis: 0 }).toArray()).toEqual([4, 2, 0]);
    expect(x.reduce(lastNonZero, k.i32(0), { axis: -1, keepDims: true }).toArray()).toEqual([[2], [4]]);
    expect(x.reduce(lastNonZero, 0, { axis: [1, 0] }).item()).toBe(4);
  });

  test('of nothing is the neutral element, and over no axes changes nothing', () => {
    expect(flat(counting(2, 0).reduce((a, b) => a.mul(b), 1, { axis: 1, commutative: true }))).toEqual([1, 1]);
    expect(x.reduce(add, 0, { axis: [] }).toArray()).toEqual(x.toArray());
  });

  test("over tuples: Horner's rule", () => {
    expect(arrays(k.reduce([i32(10), i32([1, 9, 8, 4])], compose, [1, 0]))).toEqual([10000, 1984]);
  });

  test('an operator may read a table', () => {
    const sumsModulo3 = k.tabulate([3, 3], (i, j) => i.add(j).mod(3));
    const sum = (a, b) => sumsModulo3.at(a, b);
    expect(i32([2, 2, 1, 2]).reduce(sum, 0).item()).toBe(1);
    expect(flat(i32([2, 2, 1, 2]).scan(sum, 0, { reverse: true }))).toEqual([1, 2, 0, 2]);
  });
});

describe('scan', () => {
  test.each([
    [{}, [1, 1, 2, 3, 3]],
    [{ exclusive: true }, [0, 1, 1, 2, 3]],
    [{ reverse: true }, [1, 2, 2, 3, 0]],
    [{ reverse: true, exclusive: true }, [2, 2, 3, 0, 0]],
  ])('with %j', (options, expected) => {
    expect(i32([1, 0, 2, 3, 0]).scan(lastNonZero, 0, options).toArray()).toEqual(expected);
  });

  test('along any axis', () => {
    expect(flat(counting(2, 3).scan(add, 0))).toEqual([0, 1, 3, 3, 7, 12]);
    expect(flat(counting(2, 3).scan(add, 0, { axis: 0 }))).toEqual([0, 1, 2, 3, 5, 7]);
  });

  test('over tuples', () => {
    expect(flat(k.scan([i32(10), i32([1, 9, 8, 4])], compose, [1, 0])[1])).toEqual([1, 19, 198, 1984]);
  });
});

describe('loops', () => {
  test('loop runs each element for as long as it needs', () => {
    const steps = i32([1, 6, 27]).map(
      (start) =>
        k.loop(
          [start, k.i32(0)],
          ([n]) => n.ne(1),
          ([n, count]) => [k.where(n.and(1).eq(0), n.shr(1), n.mul(3).add(1)), count.add(1)],
        )[1],
    );
    expect(flat(steps)).toEqual([0, 8, 111]);
  });

  test('repeat counts from 0, up to a scalar, and not at all below 1', () => {
    expect(flat(i32([-2, 0, 1, 5]).map((n) => k.repeat(n, k.i32(100), add)))).toEqual([100, 100, 100, 110]);
  });

  test('state changes all at once', () => {
    const [fibonacci] = k.tabulate([7], (n) => k.repeat(n, [0, 1], ([a, b]) => [b, a.add(b)]));
    expect(fibonacci.dataSync()).toEqual(Float32Array.of(0, 1, 1, 2, 3, 5, 8));
  });

  test('loops nest, and read tensors', () => {
    const x = counting(3, 3);
    const triangle = k.tabulate([4], (n) =>
      k.repeat(n, 0, (outer, i) => k.repeat(i.add(1), outer, (inner, j) => inner.add(x.at(i, j)))),
    );
    expect(flat(triangle)).toEqual([0, 0, 7, 28]);
  });
});

describe('filter', () => {
  test('keeps order and every bit', () => {
    const kept = k.tensor([3, -0, Number.NaN, 9, -1]).filter((x) => x.gt(2).not());
    expect([kept.shape, kept.toArray()]).toEqual([[3], [-0, Number.NaN, -1]]);
  });

  test.each([0, 1, 1000])('keeps %i of 1000', (count) => {
    expect(flat(counting(1000).filter((x) => x.lt(count)))).toEqual(range(count));
  });

  test('takes an empty tensor, and one of bool', () => {
    expect(counting(0).filter((x) => x.gt(0)).shape).toEqual([0]);
    expect(
      k
        .tensor([true, false, true])
        .filter((x) => x)
        .toArray(),
    ).toEqual([true, true]);
  });
});

describe('sort', () => {
  const x = k.tensor([2, Number.NaN, -Infinity, 0, 2, -0]);

  test('is stable, with NaN largest', () => {
    expect(x.sort().toArray()).toEqual([-Infinity, 0, -0, 2, 2, Number.NaN]);
    expect(x.argsort().toArray()).toEqual([2, 3, 5, 0, 4, 1]);
    expect(x.argsort(0, { descending: true }).toArray()).toEqual([1, 0, 4, 3, 5, 2]);
  });

  test('along any axis', () => {
    const cube = i32([5, 0, 3, 1, 4, 2, 9, 6]).reshape([2, 2, 2]);
    expect(flat(cube.sort(0, { descending: true }))).toEqual([5, 2, 9, 6, 4, 0, 3, 1]);
    expect(flat(cube.takeAlong(cube.argsort(1), 1))).toEqual([3, 0, 5, 1, 4, 2, 9, 6]);
  });
});
