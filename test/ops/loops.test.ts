import * as k from 'kenaz';
import { describe, expect, test } from 'vitest';
import { arrays, counting, expectError, i32 } from './helpers.js';

describe('repeat', () => {
  const horner = (count) => k.repeat(count, i32([1, 2]), (s, i) => s.mul(2).add(i));

  test('takes its count from a number or a tensor, and no steps for a negative one', () => {
    const counts = [3, 0, -2, i32(3), i32(-1)];
    expect(counts.map((count) => horner(count).toArray())).toEqual([
      [12, 20],
      [1, 2],
      [1, 2],
      [12, 20],
      [1, 2],
    ]);
  });

  test('a wide count must fit in i32', () => {
    expect([3n, -(2n ** 40n)].map((count) => horner(k.tensor(count)).toArray())).toEqual([
      [12, 20],
      [1, 2],
    ]);
    expectError(() => horner(k.tensor(2n ** 32n + 1n)).toArray(), 'VALUE', 'repeat', '4294967297');
  });

  test('a tree keeps its structure, with records matched by key and numbers as rank 0', () => {
    const { pair, sum, last } = k.repeat(5, { pair: [i32(0), k.i32(1)], sum: 0.5, last: 0 }, (s) => ({
      last: 7,
      sum: s.sum.add(1),
      pair: [s.pair[1], s.pair[0].add(s.pair[1])],
    }));
    expect(arrays([...pair, sum, last])).toEqual([5, 8, 5.5, 7]);
  });

  test('states may swap, repeat, stay or come from outside, and what the user holds never changes', () => {
    const [a, b] = [i32([1, 2]), i32([3, 4])];
    const results = k.repeat(3, [a, b, a, a, a, a], ([p, q, r, , kept]) => {
      const twice = r.add(p);
      return [q, p, twice, twice, kept, b];
    });
    expect(arrays(results)).toEqual([
      [3, 4],
      [1, 2],
      [6, 10],
      [6, 10],
      [1, 2],
      [3, 4],
    ]);
    expect(arrays([a, b])).toEqual([
      [1, 2],
      [3, 4],
    ]);
  });

  test('a step may read its state at other places than it writes', () => {
    expect(k.repeat(3, counting(3), (s) => s.flip().add(s.slice(0))).toArray()).toEqual([6, 5, 4]);
  });

  test('loops nest, in each other and in jit', () => {
    const triangle = k.jit((x, n) =>
      k.repeat(n, x, (outer, i) => k.repeat(i.add(1), outer, (s, j) => s.add(j).add(x))),
    );
    // The inner steps number 1 + 2 + … + n, and their counters sum to 4 for n = 3.
    expect(triangle(i32([1, 10]), i32(3)).toArray()).toEqual([11, 74]);
    expect(triangle(i32([2, 0]), i32(2)).toArray()).toEqual([9, 1]);
  });

  test('a poisoned element is an error once it is the state, and a step that is not taken makes none', () => {
    const table = i32([5, 6, 7]);
    const last = (count) => k.repeat(count, i32(0), (_, i) => table.slice(i));
    expect([last(3).item(), last(0).item()]).toEqual([7, 0]);
    expectError(() => last(4).item(), 'BOUNDS', 'slice: index 3');
  });
});

describe('loop', () => {
  test('tests its condition before each step, the first too', async () => {
    const halve = (x) =>
      k.loop(
        { x, steps: k.i32(0) },
        (s) => s.x.max().gt(1),
        (s) => ({ x: s.x.div(2), steps: s.steps.add(1) }),
      );
    const [some, none] = [halve(k.tensor([8, 2])), halve(k.tensor([1, 0]))];
    expect([...(await some.x.data()), some.steps.item()]).toEqual([1, 0.25, 3]);
    expect(arrays([none.x, none.steps])).toEqual([[1, 0], 0]);
  });
});

test('in a callback, a state may be a record, and where chooses between records', () => {
  const [n, steps] = i32([1, 6, 7]).map((start) => {
    const end = k.loop(
      { n: start, steps: k.i32(0) },
      (s) => s.n.ne(1),
      ({ n, steps }) =>
        k.where(n.and(1).eq(0), { steps: steps.add(1), n: n.shr(1) }, { n: n.mul(3).add(1), steps: steps.add(1) }),
    );
    return [end.n, end.steps];
  });
  expect(arrays([n, steps])).toEqual([
    [1, 1, 1],
    [0, 8, 16],
  ]);
});

describe('mapAccum', () => {
  const running = (xs, options) =>
    k.mapAccum(k.zeros([2]), xs, (s, { row, by }) => [s.add(row.mul(by)), { before: s, by: [by] }], options);
  const xs = { row: counting(3, 2), by: k.tensor([1, 10, 100]) };

  test('stacks each y at the position of its x, in either direction', () => {
    const [state, ys] = running(xs);
    expect(arrays([state, ys.before, ys.by[0]])).toEqual([
      [420, 531],
      [
        [0, 0],
        [0, 1],
        [20, 31],
      ],
      [1, 10, 100],
    ]);
    const [same, back] = running(xs, { reverse: true });
    expect(arrays([same, back.before, back.by[0]])).toEqual([
      [420, 531],
      [
        [420, 530],
        [400, 500],
        [0, 0],
      ],
      [1, 10, 100],
    ]);
  });

  test('of no rows gives the first state and empty stacks', () => {
    const [state, ys] = running({ row: k.zeros([0, 2]), by: k.zeros([0]) });
    expect([state.toArray(), ys.before.shape, ys.by[0].toArray()]).toEqual([[0, 0], [0, 2], []]);
  });
});
