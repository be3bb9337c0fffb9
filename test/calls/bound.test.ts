import * as k from 'kenaz';
import { expect, test } from 'vitest';
import { expectationsOf } from '../fuzz/bound/bound.js';

k.configure({ device: 'reference' });

test("the fuzzer's bound follows a scatter, and gives up where an index is unknown", () => {
  const [dest, one] = [k.zeros([3]), k.zeros([1]).exp()];
  const radiiOf = (tensor) => [...expectationsOf([tensor]).outputs[0].radii];
  expect(radiiOf(dest.scatter([2], one))).toEqual([0, 0, radiiOf(one)[0]]);
  expect(radiiOf(dest.scatter(one.cast('i32'), 1))).toEqual([Infinity, Infinity, Infinity]);
  expect(expectationsOf([dest.scatter(k.arange(2).take([5]), 1)]).boundsError).toBe('required');
});
