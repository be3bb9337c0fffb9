import * as k from 'kenaz';
import { expect, test } from 'vitest';
import { capture } from '../../src/core/capture.js';
import { nodeOf } from '../../src/ops/arguments/handle.js';

const captured = (...tensors) => capture(tensors.map((tensor) => nodeOf(tensor, 'test')));
const ones = (shape, dtype = 'f32') => k.tensor(new Array(shape.reduce((a, b) => a * b)).fill(1), { shape, dtype });

test('a graph that was seen before is the same object, with the new data and uniforms', () => {
  const [x, y] = [ones([2, 3]), ones([2, 3])];
  const [first, second] = [captured(x.mul(2).sum(1)), captured(y.mul(5).sum(1))];
  expect(second.graph).toBe(first.graph);
  expect([second.inputs, second.uniforms]).toEqual([[nodeOf(y, 'test')], [5]]);
});

test('graphs that differ in any one respect are told apart', () => {
  const [x, y] = [ones([4, 4]), ones([4, 4])];
  const twice = k.jit((t) => t.add(t));
  const programs = [
    ...[() => [x.add(y)], () => [x.add(x)], () => [x.sub(y)], () => [x.add(y), x], () => [x, x.add(y)]],
    ...[() => [x.add(ones([4]))], () => [x.add(ones([1, 4]))], () => [ones([4, 4], 'f64').add(ones([4, 4], 'f64'))]],
    ...[() => [x.slice(0)], () => [x.slice(1)], () => [x.slice(null, 0)], () => [x.flip(0)], () => [x.transpose()]],
    ...[() => [x.sum(0)], () => [x.sum(1)], () => [x.max(0)], () => [x.cumsum(0)], () => [x.cumsum(1)]],
    ...[() => [x.cumsum(0, { exclusive: true })], () => [x.sort()], () => [x.argsort()], () => [x.matmul(y)]],
    ...[() => [k.concat([x, y], 0)], () => [k.concat([x, y], 1)], () => [twice(x)], () => [k.repeat(2, x, twice)]],
    ...[0, 1].map((before) => () => [
      x.pad([
        [before, 1 - before],
        [0, 0],
      ]),
    ]),
    ...['edge', 'wrap'].map((border) => () => [
      x.pad(
        [
          [1, 0],
          [0, 0],
        ],
        { border },
      ),
    ]),
    ...[() => [x.mul(2).add(x.mul(2))], () => [x.mul(0).add(x.mul(-0))]],
  ];
  const keysOfAll = () => programs.map((program) => captured(...program()).graph.key);
  const keys = keysOfAll();
  expect(new Set(keys).size).toBe(programs.length);
  expect(keysOfAll()).toEqual(keys);
});

test('a step is kept once only if its uniforms are the same', () => {
  const x = ones([3]);
  expect(captured(x.mul(2).add(x.mul(2))).uniforms).toEqual([2]);
  expect(captured(x.mul(2).add(x.mul(3))).uniforms).toEqual([2, 3]);
  expect(captured(x.mul(0).add(x.mul(-0))).uniforms).toEqual([0, -0]);
});
