import { expect, test } from 'vitest';
import { compile } from '../../src/codegen/compile.js';
import { indexOf, loopVar } from '../../src/codegen/nest/index-expr.js';
import { apply, literal, state } from '../../src/codegen/nest/term.js';
import { verifyNest } from '../../src/codegen/nest/verify.js';
import { capture } from '../../src/core/capture.js';
import * as k from '../../src/index.js';
import { nodeOf } from '../../src/ops/arguments/handle.js';
import { verifyGraph } from '../../src/passes/verify.js';
import { dataOn } from '../codegen/support/programs.js';
import { TARGETS } from '../codegen/support/targets.js';

const x = dataOn('reference')([4, 6]);
const graphOf = (tensor) => capture([nodeOf(tensor, 'graphOf')]).graph;
const last = (change) => (graph) => ({ ...graph, steps: graph.steps.with(-1, { ...graph.steps.at(-1), ...change }) });
const retyped = (id) => (graph) => ({ ...graph, values: graph.values.with(id, { ...graph.values[id], dtype: 'u8' }) });

test.each([
  ['used before it is made', x.neg().abs(), (graph) => ({ ...graph, steps: graph.steps.toReversed() })],
  ['%7 is used before', x.neg(), (graph) => ({ ...graph, outputs: [7] })],
  ['made twice', x.neg(), last({ outputs: [0] })],
  ['wrong types', x.neg(), retyped(1)],
  ['the operands', x.neg(), retyped(0)],
  ['does not broadcast', x.neg(), last({ shape: [4, 5] })],
  ['no such uniform', x.add(2), last({ uniformCount: 0 })],
  ['leaves axis 0', x.slice([1]), last({ origin: [2, 0] })],
  ['leaves axis 1', x.flip(1), last({ origin: [0, 4] })],
  ['changes the size', x.reshape([24]), last({ shape: [25] })],
  ['does not fit', x.reshape([24]).pad([[1, 1]]), last({ before: [3] })],
  ['do not add up', k.concat([x, x]), last({ inputs: [0] })],
  ['The reduce that makes %1: shape', x.sum(0), last({ axes: [1] })],
  ['The contract that makes', x.matmul(x.transpose()), last({ axes: [0] })],
  ['The scan that makes %1: shape', x.cumsum(), last({ shape: [6, 4] })],
  ['The sort that makes %1: shape', x.sort(), last({ shape: [6, 4] })],
  ['do not suit its graph', k.jit((v) => v.neg())(x), retyped(0)],
])('a broken graph is refused: %s', (message, tensor, damage) => {
  const graph = graphOf(tensor);
  verifyGraph(graph);
  expect(() => verifyGraph(damage(graph))).toThrow(message);
});

const store = (change) => (nest) => ({ ...nest, stores: [{ ...nest.stores[0], ...change }] });
const operator = (change) => (nest) => ({ ...nest, operator: { ...nest.operator, ...change } });

test.each([
  ['does not set', x.neg(), (nest) => ({ ...nest, domain: [] })],
  ['does not set', x.neg(), store({ index: indexOf(loopVar('stray', 24)) })],
  ['does not set', x.neg(), store({ value: state('f32') })],
  ['a store', x.neg(), store({ value: literal('i32', 1) })],
  ['add', x.neg(), store({ value: apply('add', literal('f32', 1), literal('i32', 1)) })],
  ['not closed', x.cumsum(), operator({ combined: [state('f32')] })],
  ['an operator', x.cumsum(), operator({ neutral: [literal('i32', 0)] })],
])('a broken nest is refused: %s', (message, tensor, damage) => {
  const nests = [];
  compile(graphOf(tensor), TARGETS.cpu, { nests: (_, given) => nests.push(...given) });
  verifyNest(nests[0]);
  expect(() => verifyNest(damage(nests[0]))).toThrow(message);
});
