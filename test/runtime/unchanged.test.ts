import * as k from 'kenaz';
import { beforeEach, describe, expect, test } from 'vitest';

const NO_CHANGE = {
  slice: (x) => x.slice([0, 4]),
  'slice of nothing': (x) => x.slice(),
  reshape: (x) => x.reshape([4]),
  transpose: (x) => x.transpose(),
  broadcastTo: (x) => x.broadcastTo([4]),
  squeeze: (x) => x.squeeze(),
  cast: (x) => x.cast('f32'),
  bitcast: (x) => x.bitcast('f32'),
  pad: (x) => x.pad([[0, 0]]),
  concat: (x) => k.concat([x]),
  'concat with an empty part': (x) => k.concat([x, k.zeros([0])]),
  flip: (x) => x.flip([]),
  sum: (x) => x.sum([]),
  max: (x) => x.max([]),
  map: (x) => x.map((v) => v),
  expr: (x) => k.expr`${x}`,
  'expr with a plus': (x) => k.expr`+(${x})`,
  jit: k.jit((x) => x),
  'jit of a closure': (x) => k.jit(() => x)(),
  'jit with two results': (x) => k.jit((v) => [v, v])(x)[1],
  to: (x) => x.to(x.device),
  'filter that drops nothing': (x) => x.filter((v) => v.gt(0)),
  'scatter of nothing': (x) => x.scatter(k.zeros([0], { dtype: 'i32' }), 5),
};

const NO_CHANGE_TO_ONE = {
  fft: (x) => k.fft({ re: x }).re,
  'imaginary part of fft': (x) => k.fft({ re: k.zeros([1]), im: x }).im,
  ifft: (x) => k.ifft({ re: x }).re,
  flip: (x) => x.flip(),
  sort: (x) => x.sort(),
  cumsum: (x) => x.cumsum(),
};

describe.each(['reference', 'opencl'])('on %s, a result outlasts changes to the wrapped array', (device) => {
  beforeEach(() => k.configure({ device }));

  const outlasts = (length) => async (_, operation) => {
    const host = k.allocate('f32', length).fill(1);
    const result = operation(k.wrap(host));
    await k.compute(result);
    host.fill(9);
    expect(result.toArray()).toEqual(Array(length).fill(1));
  };
  // These build kernels of their own, and the reference shares memory just as a device does.
  const isCheap = ([name]) => device === 'reference' || !/filter|scatter|sort|cumsum/.test(name);

  test.each(Object.entries(NO_CHANGE).filter(isCheap))('after a %s that changes nothing', outlasts(4));
  test.each(Object.entries(NO_CHANGE_TO_ONE).filter(isCheap))('after a %s of one element', outlasts(1));
});
