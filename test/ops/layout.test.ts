import * as k from 'kenaz';
import { expect, test } from 'vitest';
import { counting, flat } from './helpers.js';

const x = counting(2, 3);

test.each([
  ['reshape', () => x.reshape([3, -1]), [3, 2], [0, 1, 2, 3, 4, 5]],
  ['reshape of nothing', () => counting(0, 3).reshape([-1, 5]), [0, 5], []],
  ['transpose', () => x.transpose(), [3, 2], [0, 3, 1, 4, 2, 5]],
  ['transpose by axes', () => counting(2, 2, 2).transpose([1, -1, 0]), [2, 2, 2], [0, 4, 1, 5, 2, 6, 3, 7]],
  ['broadcastTo', () => counting(2, 1).broadcastTo([2, 2, 2]), [2, 2, 2], [0, 0, 1, 1, 0, 0, 1, 1]],
  ['squeeze', () => counting(1, 2, 1).squeeze(), [2], [0, 1]],
  ['squeeze of one axis', () => counting(1, 2, 1).squeeze(-1), [1, 2], [0, 1]],
  ['expandDims', () => counting(2).expandDims(-1).expandDims(0), [1, 2, 1], [0, 1]],
  ['flip', () => x.flip(1), [2, 3], [2, 1, 0, 5, 4, 3]],
  ['flip of all axes', () => x.flip(), [2, 3], [5, 4, 3, 2, 1, 0]],
  ['slice by an index', () => x.slice(null, -1), [2], [2, 5]],
  ['slice to one element', () => x.slice(1, 0), [], [3]],
  ['concat', () => k.concat([x, counting(0, 3), counting(1, 3)]), [3, 3], [0, 1, 2, 3, 4, 5, 0, 1, 2]],
  ['concat along 1', () => k.concat([counting(2, 1), x], -1), [2, 4], [0, 0, 1, 2, 1, 3, 4, 5]],
  ['stack', () => k.stack([counting(2), counting(2).neg().sub(1)], 1), [2, 2], [0, -1, 1, -2]],
  ['windows', () => counting(6).windows([2], { stride: 2, dilation: 3 }), [2, 2], [0, 3, 2, 5]],
  ['max pooling', () => counting(1, 4, 4).windows([2, 2], { stride: 2 }).max([-2, -1]), [1, 2, 2], [5, 7, 13, 15]],
  ['windows by axis', () => x.windows([2, 1], { stride: [1, 2] }), [1, 2, 2, 1], [0, 3, 2, 5]],
])('%s', (_, make, shape, elements) => {
  const result = make();
  expect([result.shape, flat(result)]).toEqual([shape, elements]);
});

test.each([
  [[1], [1, 2, 3, 4]],
  [
    [1, -1],
    [1, 2, 3],
  ],
  [
    [-99, 99, 2],
    [0, 2, 4],
  ],
  [
    [null, null, -1],
    [4, 3, 2, 1, 0],
  ],
  [
    [3, 0, -2],
    [3, 1],
  ],
  [
    [99, -99, -3],
    [4, 1],
  ],
  [[3, 3], []],
  [[1, 4, -1], []],
  [[0, 5, 2 ** 40], [0]],
])('slice %j follows Python', (spec, expected) => {
  expect(counting(5).slice(spec).toArray()).toEqual(expected);
});

test.each([
  [undefined, [0, 0, 1, 2, 3, 0]],
  [{ value: -1 }, [-1, -1, 1, 2, 3, -1]],
  [{ border: 'edge' }, [1, 1, 1, 2, 3, 3]],
  [{ border: 'wrap' }, [2, 3, 1, 2, 3, 1]],
  [{ border: 'reflect' }, [3, 2, 1, 2, 3, 2]],
  [{ border: 'symmetric' }, [2, 1, 1, 2, 3, 3]],
])('pad with %j', (options, expected) => {
  expect(
    k
      .tensor([1, 2, 3])
      .pad([[2, 1]], options)
      .toArray(),
  ).toEqual(expected);
});

test('a constant border pads an empty tensor', () => {
  expect(flat(counting(0).pad([[1, 1]], { value: 4 }))).toEqual([4, 4]);
});
