import { expect, test } from 'vitest';
import { printLevel } from '../../src/codegen/compile.js';
import { capture } from '../../src/core/capture.js';
import * as k from '../../src/index.js';
import { nodeOf } from '../../src/ops/arguments/handle.js';
import { dataOn } from '../codegen/support/programs.js';
import { TARGETS } from '../codegen/support/targets.js';

const data = dataOn('reference');

const PROGRAMS = {
  softmax: () => data([8, 100]).softmax(),
  'dense layer': () =>
    data([40, 32, 1])
      .mul(data([32, 48]))
      .sum(1)
      .add(data([48]))
      .maximum(0),
  'views and a scan': () => k.concat([data([4, 6]).transpose().reshape([-1]), data([5]).pad([[1, 2]])]).cumsum(),
  'gather, sort and count': () =>
    data([50], 'i32')
      .take(data([20], 'i32'))
      .sort()
      .bincount(7),
};

test('graphs and nests print as they did', async () => {
  const texts = Object.entries(PROGRAMS).flatMap(([name, program]) => {
    const { graph } = capture([nodeOf(program(), 'print')]);
    return [`# ${name}`, printLevel('graph', graph, TARGETS.cpu), printLevel('nests', graph, TARGETS.cpu)];
  });
  await expect(`${texts.join('\n\n')}\n`).toMatchFileSnapshot('printed.txt');
});

test('explain shows the simplified graph and its nests, and no other level', () => {
  const x = dataOn('opencl')([3]);
  const explanation = k.explain(k.jit((v) => v.flip().flip().neg())(x));
  expect(explanation.show('graph')).toMatchInlineSnapshot(`
    "graph(%0: f32[3])
      %1: f32[3] = map %0 (a) => neg(a)
      return %1"
  `);
  expect(explanation.show('nests')).toMatchInlineSnapshot(`
    "map for i < 3
      out0[i] = neg(in0[i])"
  `);
  expect(() => explanation.show('code')).toThrow(expect.objectContaining({ code: 'VALUE' }));
});

test('on the reference, explain shows the graph as it was written, and no nests', () => {
  const explanation = k.explain(k.jit((v) => v.neg())(data([3])));
  expect(explanation.show('graph')).toMatchInlineSnapshot(`
    "graph(%0: f32[3])
      %1: f32[3] = call %0
        graph(%0: f32[3])
          %1: f32[3] = map %0 (a) => neg(a)
          return %1
      return %1"
  `);
  expect(explanation.show('nests')).toBe('');
});
