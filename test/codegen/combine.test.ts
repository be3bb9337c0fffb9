import { expect, test } from 'vitest';
import { combine } from '../../src/codegen/print/combine.js';

const PRAGMA = '#pragma OPENCL FP_CONTRACT OFF';
const inner = (name, factor) => `float ${name}(float a) {\n  return a * ${factor};\n}`;
const outer = (name, callee) =>
  `__attribute__((noinline)) void ${name}(\n    global float *p\n) {\n  *p = ${callee}(*p);\n}`;
const entry = (name, callee) =>
  `__attribute__((reqd_work_group_size(1, 1, 1)))\nkernel void ${name}(\n    global float *p\n) {\n  ${callee}(p);\n}`;
const program = (...definitions) => `${[PRAGMA, ...definitions].join('\n\n')}\n`;
const kernel = (name, factor) => ({
  name,
  source: program(inner('scale', factor), outer('run', 'scale'), entry(name, 'run')),
  localBytes: 0,
});

test('one kernel is left as it is', () => {
  expect(combine([kernel('map', 2)])).toEqual({ source: kernel('map', 2).source, names: ['map'] });
});

test('functions are shared only if all that they call is equal too', () => {
  expect(combine([kernel('map', 2), kernel('map', 3), kernel('fold', 3), kernel('scan', 2)])).toEqual({
    names: ['k0_map', 'k1_map', 'k2_fold', 'k3_scan'],
    source: program(
      ...[inner('scale', 2), outer('run', 'scale'), entry('k0_map', 'run')],
      ...[inner('k1_scale', 3), outer('k1_run', 'k1_scale'), entry('k1_map', 'k1_run')],
      ...[entry('k2_fold', 'k1_run'), entry('k3_scan', 'run')],
    ),
  });
});
