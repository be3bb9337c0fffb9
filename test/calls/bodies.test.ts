// How loops, vmap and updates are traced, and what they refuse. None of it depends on the device.
import * as k from 'kenaz';
import { describe, expect, test, vi } from 'vitest';
import { capture } from '../../src/core/capture.js';
import { nodeOf } from '../../src/ops/arguments/handle.js';
import { verifyGraph } from '../../src/passes/verify.js';
import { counting, expectError, i32 } from '../ops/helpers.js';

k.configure({ device: 'reference' });

const [v, m, one] = [counting(3), counting(2, 3), i32(1)];
const same = (s) => s;
const isSmall = (s) => s.sum().lt(9);
const graphOf = (...tensors) => capture(tensors.map((tensor) => nodeOf(tensor, 'test'))).graph;

/** Each applies `body` once to a vector, within the operation that it is named for. */
const TRACERS = {
  jit: (body, x = v) => k.jit(body)(x),
  repeat: (body, x = v) => k.repeat(1, x, body),
  loop: (body, x = v) =>
    k.loop(
      [x, 0],
      ([, n]) => n.lt(1),
      ([s, n]) => [body(s), n.add(1)],
    )[0],
  mapAccum: (body, x = v) => k.mapAccum(x, k.zeros([1]), (s) => [body(s), []])[0],
  vmap: (body, x = v) => k.vmap(body)(x.expandDims(0)).slice(0),
};

describe.each(Object.entries(TRACERS))('%s', (name, apply) => {
  test('names itself when its body reads or filters', () => {
    expectError(() => apply((s) => s.add(s.sum().item())), 'TRACE', `${name}: a tensor that depends`);
    expectError(() => apply((s) => s.filter((e) => e.gt(0))), 'TRACE', `${name}: `);
    expectError(() => apply((s) => v.filter((e) => e.gt(s.sum()))), 'TRACE', `${name}: `);
    expect(apply((s) => s.add(v.filter((e) => e.gt(1)).item())).toArray()).toEqual([2, 3, 4]);
  });

  test('leaves a tensor that escapes with no values', () => {
    const kept = [];
    apply((s) => kept[kept.push(s.add(1)) - 1]);
    expectError(() => kept[0].toArray(), 'TRACE', name, 'Return it');
    expectError(() => apply((s) => s.add(kept[0])).toArray(), 'TRACE', 'Return it');
  });

  test('is unharmed by dispose of a parameter, and of its inputs after the call', () => {
    const [start, captured] = [counting(3), counting(3)];
    const result = apply((s) => {
      const sum = s.add(captured);
      s.dispose();
      return sum;
    }, start);
    expect(start.toArray()).toEqual([0, 1, 2]);
    for (const tensor of [start, captured]) tensor.dispose();
    expect(result.toArray()).toEqual([0, 2, 4]);
    expectError(() => apply((s) => s.add(captured)), 'DISPOSED');
    expectError(() => apply(() => captured), 'DISPOSED', name);
  });

  test('is placed as its input or its result is', () => {
    const placed = v.to('reference');
    const results = [apply(same), apply(same, placed), apply((s) => s.add(placed)), apply((s) => s.to('reference'))];
    expect(results.map((result) => nodeOf(result, 'test').device?.kind)).toEqual([
      undefined,
      'reference',
      'reference',
      'reference',
    ]);
  });

  test.each(Object.keys(TRACERS))('holds %s, in a sound graph, and calls each body once', (inner) => {
    const body = vi.fn();
    const result = apply((s) =>
      TRACERS[inner](
        body.mockImplementation((t) => t.mul(10).add(s)),
        s.add(1),
      ),
    );
    verifyGraph(graphOf(result));
    expect([result.toArray(), body.mock.calls.length]).toEqual([[10, 21, 32], 1]);
  });
});

test('a condition is traced once', () => {
  const condition = vi.fn(isSmall);
  expect(k.loop(v, condition, (s) => s.add(1)).toArray()).toEqual([2, 3, 4]);
  expect(condition).toHaveBeenCalledOnce();
});

test('loops of any count have one graph', () => {
  const keyFor = (count) => graphOf(k.repeat(count, v, (s) => s.mul(2))).key;
  expect(keyFor(1000)).toBe(keyFor(2));
});

test.each(['i8', 'u8', 'i16', 'u16', 'u32', 'i64', 'u64'])('counts and starts may be %s', (dtype) => {
  const two = k.tensor(2, { dtype });
  const results = [k.repeat(two, 1, (s) => s.mul(3)), v.slice(two), v.with([{ start: two, size: 1 }], 7)];
  verifyGraph(graphOf(...results));
  expect(results.map((result) => result.toArray())).toEqual([9, 2, [0, 1, 7]]);
});

test('empty rows and axes are harmless until an element is needed', () => {
  const [none, hollow] = [k.zeros([0]), k.zeros([2, 0])];
  expect(k.repeat(0, 5, (s, i) => s.add(none.slice(i))).item()).toBe(5);
  expectError(() => none.slice(i32(0)).item(), 'BOUNDS', 'slice: index 0');
  expect([hollow.slice(one).shape, hollow.with([one], 1).shape]).toEqual([[0], [2, 0]]);
  const [steps, rows] = k.mapAccum(0, hollow, (n, row) => [n.add(1), row]);
  expect([steps.item(), rows.toArray()]).toEqual([2, [[], []]]);
});

test('vmap gives a result no axis where outAxes is null, and works within a callback', () => {
  const [sums, shared] = k.vmap((row, w) => [row.sum(), w.neg()], { inAxes: [0, null], outAxes: [0, null] })(m, one);
  expect([sums.toArray(), shared.item()]).toEqual([[3, 12], -1]);
  const doubled = k.vmap((row) => k.repeat(2, row, (s) => s.mul(2)));
  expect(k.tabulate([2], (i) => doubled(m).at(i, 1)).toArray()).toEqual([4, 16]);
});

test('a number or a list may stand among the index tensors of scatter', () => {
  expect(
    m
      .scatter([one, [2, 0]], 9)
      .scatter([0, one], 8)
      .toArray(),
  ).toEqual([
    [0, 8, 2],
    [9, 4, 9],
  ]);
});

const cyclic = [v];
cyclic.push(cyclic);

test.each([
  [() => k.repeat(2, { a: [v, v] }, () => ({ a: [v] })), 'TRACE', 'a tuple of 1 for state.a. Return a tuple of 2'],
  [() => k.repeat(2, { a: v }, () => ({ b: v })), 'TRACE', 'a record of { b } for state'],
  [() => k.repeat(2, v, (s) => [s]), 'TRACE', 'Return a single value'],
  [() => k.repeat(2, v, () => {}), 'TRACE', 'returned undefined for state'],
  [() => k.repeat(2, { a: [v, 0] }, () => ({ a: [v, one] })), 'DTYPE', 'i32 for state.a[1], which starts as f32'],
  [() => k.repeat(2, [v], () => [m]), 'SHAPE', '[2, 3] for state[0], which starts as [3]'],
  [() => k.repeat(2, v, () => 0), 'SHAPE', 'shape [] for state'],
  [() => k.repeat(2, one, () => 0.5), 'VALUE', 'i32 cannot hold 0.5'],
  [() => k.repeat(2, { name: 'v' }, same), 'VALUE', 'state.name is "v"'],
  [() => k.repeat(2, {}, same), 'VALUE', 'repeat: the state is empty'],
  [() => k.repeat(2, cyclic, same), 'VALUE', 'repeat: a value contains itself'],
  [() => k.repeat(2, v), 'VALUE', 'repeat: the callback is not a function'],
  [() => k.repeat(2, v, async (s) => s), 'TRACE', 'repeat: the callback is async'],
  [() => k.repeat(1.5, v, same), 'VALUE', 'repeat: i32 cannot hold 1.5'],
  [() => k.repeat(v.sum(), v, same), 'DTYPE', 'the count must have an integer'],
  [() => k.repeat(i32([1]), v, same), 'SHAPE', 'repeat: needs a tensor of rank 0'],
  [() => k.loop(v, () => true, same), 'TRACE', 'the condition returned true'],
  [() => k.loop(v, (s) => s.sum(), same), 'DTYPE', 'the condition must have bool'],
  [() => k.loop(v, (s) => s.lt(1), same), 'SHAPE', 'any() or all()'],
  [() => k.loop(v, async (s) => isSmall(s), same), 'TRACE', 'loop: the callback is async'],
  [() => v.map((e) => k.repeat(2, { e }, () => ({ e: k.i32(0) })).e), 'DTYPE', 'f32 is needed for state.e'],
  [() => k.mapAccum(0, v, same), 'TRACE', 'Return [state, y]'],
  [() => k.mapAccum(0, v, async (s) => [s, s]), 'TRACE', 'mapAccum: the callback is async'],
  [() => k.mapAccum(0, m, (_, x) => [x, x]), 'SHAPE', 'mapAccum: the callback gives shape [3] for state'],
  [() => k.mapAccum(0, { v, m }, same), 'SHAPE', 'xs.m has shape [2, 3], and xs.v has [3]'],
  [() => k.mapAccum(0, one, same), 'SHAPE', 'xs has shape []'],
  [() => k.mapAccum(0, [], same), 'VALUE', 'xs is empty'],
  [() => k.mapAccum(0, v, same, { reversed: true }), 'VALUE', 'unknown option "reversed"'],
  [() => k.vmap(v), 'VALUE', 'not a function'],
  [() => k.vmap(same, { inAxes: 0.5 }), 'VALUE', 'inAxes cannot be 0.5'],
  [() => k.vmap(same)(3), 'VALUE', 'no argument is a tensor'],
  [() => k.vmap(same)(m, [v]), 'SHAPE', 'arguments[0] has 2 rows, and arguments[1][0] has 3'],
  [() => k.vmap(same)(m, one), 'SHAPE', 'arguments[1], of shape []'],
  [() => k.vmap(same, { inAxes: [0, 0] })(m), 'VALUE', 'inAxes [0, 0] does not suit 1 arguments'],
  [() => k.vmap(same, { outAxes: 2 })(m), 'SHAPE', 'from -2 to 1'],
  [() => k.vmap((row) => [row], { outAxes: [null] })(m), 'VALUE', 'result[0] depends on a mapped argument'],
  [() => k.vmap(() => {})(m), 'VALUE', 'result is undefined'],
  [() => k.vmap(async (row) => row)(m), 'TRACE', 'vmap: the callback is async'],
  [() => k.tabulate([2], (i) => m.slice(i).sum()), 'TRACE', 'k.vmap'],
  [() => k.tabulate([2], (i) => m.take(i).sum()), 'TRACE', 'k.vmap'],
  [() => v.map((e) => m.mul(e).sum()), 'TRACE', 'k.vmap'],
  [() => v.map((e) => e.mul(m)), 'TRACE', 'k.vmap'],
  [() => v.slice([one, 2]), 'VALUE', 'give { start, size }'],
  [() => v.slice({ start: 1 }), 'VALUE', 'is not a slice'],
  [() => v.slice({ start: 0.5, size: 1 }), 'VALUE', '0.5 cannot start a slice'],
  [() => v.slice({ start: 0, size: one }), 'SHAPE', 'is not a size'],
  [() => v.slice({ start: -1, size: 2 }), 'BOUNDS', 'a slice of 2 from -1'],
  [() => v.slice({ start: one, size: 4 }), 'BOUNDS', 'a slice of 4 is out of range'],
  [() => v.slice(v.sum()), 'DTYPE', 'integer'],
  [() => v.slice(i32([0])), 'SHAPE', 'use take'],
  [() => v.with(0, 1), 'VALUE', 'with: 0 is not a list'],
  [() => v.with([3], 1), 'BOUNDS', 'with: index 3'],
  [() => v.with([0], v), 'SHAPE', 'with: shape [3] does not broadcast to []'],
  [() => v.with([0], one), 'DTYPE', 'with: dtypes differ'],
  [() => v.scatter([one, one], 0), 'SHAPE', '2 index tensors are too many'],
  [() => m.scatter([i32([0, 1]), i32([0, 1, 2])], 0), 'SHAPE', 'scatter: shapes [2] and [3]'],
  [() => k.where(v.gt(0), { p: [v] }, { p: v }), 'VALUE', 'b.p is a Tensor, where a has a tuple of 1'],
])('%s is refused', (action, code, fragment) => expectError(action, code, fragment));
