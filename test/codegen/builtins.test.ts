import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { declareBuiltins } from '../../src/codegen/print/builtins.js';
import { ELEMENTWISE } from '../../src/core/elementwise.js';
import { dataOn, PROGRAMS } from './support/programs.js';
import { planOf, TARGETS } from './support/targets.js';

const ATTRIBUTES = { __cnfn: ', const', __purefn: ', pure', __conv: ', convergent' };

/** The overloads in PoCL's header, by name and spelt as ours are, but for those on `half` values or generic pointers. */
function headerOverloads() {
  const header = readFileSync('/usr/share/pocl/include/opencl-c.h', 'utf8');
  const byName = new Map();
  for (const [, result, attribute, name, list] of header.matchAll(/^(\w+) __ovld (?:(__\w+) )?(\w+)\((.*)\);/gm)) {
    const parameters = list
      .split(', ')
      .map((each) => each.replaceAll('__', '').replace(/ ?\b(p|val|cmp|flags|[a-cxy])$/, ''));
    const isGeneric = (each) => each.includes('*') && !/global|local|private|constant/.test(each);
    if ([result, ...parameters].some((each) => /^half\d*$/.test(each) || isGeneric(each))) continue;
    const line = `${result} __attribute__((overloadable${ATTRIBUTES[attribute] ?? ''})) ${name}(${parameters.join(', ')});`;
    byName.set(name, (byName.get(name) ?? new Set()).add(line));
  }
  return byName;
}

test('a builtin is declared with exactly the overloads that the header gives it', () => {
  const declared = [...headerOverloads()].filter(([name]) => declareBuiltins(`  ${name}();`));
  expect(declared.length).toBeGreaterThan(100);
  for (const [name, overloads] of declared) {
    const [_pragma, ...lines] = declareBuiltins(`  ${name}();`).trim().split('\n');
    expect(lines.sort()).toEqual([...overloads].sort());
  }
});

test('a program that calls an unknown builtin is left to the header', () => {
  expect(declareBuiltins('kernel void k(global float *p) {\n  *p = tgamma(*p);\n}\n')).toBeUndefined();
});

// Otherwise they would still be right, but build several times more slowly.
test.each(['cpu', 'gpu'])('the %s family calls only builtins that are declared', (family) => {
  const data = dataOn('reference');
  const results = Object.values(PROGRAMS).flatMap(([, , program]) => program(data));
  for (const dtype of ['f16', 'f32', 'f64', 'i8', 'u32', 'i64', 'bool']) {
    const x = data([100]).cast(dtype);
    for (const op of Object.keys(ELEMENTWISE)) {
      try {
        results.push(x[op](...new Array(ELEMENTWISE[op].arity - 1).fill(x)));
      } catch (error) {
        if (error.code !== 'DTYPE') throw error;
      }
    }
  }
  const kernels = results.flatMap((result) => planOf(result, TARGETS[family]).launches.map(({ kernel }) => kernel));
  expect(kernels.filter(({ source }) => !declareBuiltins(source)).map(({ name }) => name)).toEqual([]);
});
