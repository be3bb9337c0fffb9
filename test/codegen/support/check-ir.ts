import { ok, strictEqual } from 'node:assert';
import { buffersOf, bytesOf } from '../../../src/codegen/allocate.js';
import { registerOf } from '../../../src/codegen/ir/code.js';
import { rootsOf } from '../../../src/codegen/nest/nest.js';
import { termsOf } from '../../../src/codegen/nest/term.js';
import { DTYPES, isFloat, isInteger } from '../../../src/core/dtype.js';
import { ELEMENTWISE } from '../../../src/core/elementwise.js';
import { loopParts } from '../../../src/core/expr.js';

const ACCEPTS = {
  any: () => true,
  numeric: (dtype) => dtype !== 'bool',
  float: isFloat,
  integer: isInteger,
  bits: (dtype) => !isFloat(dtype),
};

function checkApplication(op, operands, result) {
  const { arity, accepts, result: gives } = op === 'multiplyAdd' ? ELEMENTWISE.clamp : ELEMENTWISE[op];
  strictEqual(operands.length, arity, `${op} has the wrong number of operands`);
  ok(
    operands.every((dtype) => dtype === operands[0] && ACCEPTS[accepts](dtype)),
    `${op} of ${operands}`,
  );
  strictEqual(result, gives === 'bool' ? 'bool' : operands[0], `the result of ${op}`);
}

const dtypesOf = (terms) => terms.map(({ dtype }) => dtype).join();

function checkTerm(term) {
  const operands = term.args.map(({ dtype }) => dtype);
  if (term.kind === 'apply') checkApplication(term.op, operands, term.dtype);
  if (term.kind === 'product') checkApplication('mul', operands, term.dtype);
  if (term.kind === 'select') strictEqual(`${operands}`, `bool,${term.dtype},${term.dtype}`);
  if (term.kind === 'report') strictEqual(`${operands}`, `${term.dtype},i32,i64`);
  if (term.kind === 'bitcast') strictEqual(DTYPES[operands[0]].bytes, DTYPES[term.dtype].bytes);
  if (term.kind === 'load') strictEqual(term.dtype, term.buffer.dtype);
  if (term.kind === 'result') strictEqual(term.dtype, term.args[0].args[term.position].dtype);
  if (term.kind === 'fold') checkOperator(term.operator, term.args);
  if (term.kind === 'loop') {
    const { state, initial, next, condition } = loopParts(term.args);
    for (const part of [initial, next]) strictEqual(dtypesOf(part), dtypesOf(state));
    strictEqual(condition.dtype, 'bool');
  }
}

function checkOperator({ left, right, combined, neutral }, elements) {
  for (const part of [left, right, combined, neutral]) strictEqual(dtypesOf(part), dtypesOf(elements));
  for (const { free } of combined)
    ok(
      [...free].every((state) => left.includes(state) || right.includes(state)),
      'an operator is not closed',
    );
  termsOf(combined).forEach(checkTerm);
}

export function checkNest(nest) {
  const roots = rootsOf(nest);
  termsOf(roots).forEach(checkTerm);
  const bound = new Set([...nest.domain, nest.along, ...(nest.running ?? [])]);
  for (const { free } of [...roots, ...nest.stores.map(({ index }) => index)]) {
    ok(
      [...free].every((binding) => bound.has(binding) || binding.extent === 1),
      'a term depends on something that the nest does not set',
    );
  }
  if (nest.operator) checkOperator(nest.operator, nest.elements ?? nest.stores.map(({ value }) => value));
  if (nest.kind !== 'sort') for (const { buffer, value } of nest.stores) strictEqual(value.dtype, buffer.dtype);
}

const typeOf = ({ scalar, lanes }) => `${scalar}x${lanes}`;

function checkCode(code, names) {
  for (const arg of code.args) checkCode(arg, names);
  ok([1, 2, 4, 8, 16].includes(code.lanes), `${code.lanes} lanes`);
  const [first] = code.args;
  if (code.kind === 'name')
    strictEqual(names.get(code.name), typeOf(code), `${code.name} is out of scope, or has another type`);
  if (code.kind === 'apply')
    checkApplication(
      code.op,
      code.args.map(({ scalar }) => scalar),
      code.scalar,
    );
  if (code.kind === 'arithmetic')
    ok(
      isInteger(code.scalar) && code.args.every((arg) => typeOf(arg) === typeOf(code)),
      `${code.operator} of ${code.args.map(typeOf)}`,
    );
  if (code.kind === 'select')
    strictEqual(`${code.args.map(({ scalar }) => scalar)}`, `bool,${code.scalar},${code.scalar}`);
  if (['apply', 'select', 'convert', 'reinterpret'].includes(code.kind))
    ok(code.args.every(({ lanes }) => lanes === code.lanes));
  if (code.kind === 'broadcast') strictEqual(typeOf(first), `${code.scalar}x1`);
  if (code.kind === 'shuffle')
    ok(
      code.args.every((arg) => typeOf(arg) === typeOf(first)) &&
        code.picks.every((pick) => pick >= 0 && pick < code.args.length * first.lanes),
    );
  if (code.memory) ok(isInteger(first.scalar) && (first.lanes === 1 || first.lanes === code.lanes));
}

function checkBlock(block, outer, isConditional) {
  const names = new Map(outer);
  for (const statement of block) {
    const { kind, target, value, memory, index, condition, loopVar } = statement;
    for (const part of [
      value,
      index,
      condition,
      statement.check,
      ...(loopVar ? [statement.from, statement.to, statement.step] : []),
    ]) {
      if (part) checkCode(part, names);
    }
    if (kind === 'declare') {
      ok(!names.has(target.name), `${target.name} is declared twice`);
      names.set(target.name, typeOf(target));
    }
    if (kind === 'assign') ok(target.mutable, `${target.name} is constant`);
    if (target) strictEqual(typeOf(value), names.get(target.name));
    if (kind === 'store')
      ok(
        value.scalar === registerOf(memory.dtype) && (index.lanes === 1 || index.lanes === value.lanes),
        `a store of ${typeOf(value)} to ${memory.dtype}`,
      );
    if (kind === 'barrier') ok(!isConditional, 'a barrier that some work-items may not reach');
    if (kind === 'for') checkBlock(statement.body, [...names, [loopVar.name, typeOf(loopVar)]], isConditional);
    if (kind === 'forever' || kind === 'outlined') checkBlock(statement.body, names, true);
    if (kind === 'if') {
      strictEqual(typeOf(condition), 'boolx1');
      for (const branch of [statement.body, statement.otherwise]) checkBlock(branch, names, true);
    }
  }
}

export function checkKernel({ code, groups, localBytes }, target) {
  const values = code.parameters.filter(({ kind }) => kind === 'value');
  checkBlock(
    code.body,
    values.map(({ name, scalar }) => [name, `${scalar}x1`]),
    false,
  );
  ok(Number.isInteger(groups) && groups >= 1, `${groups} groups`);
  ok(code.groupSize <= target.maxGroupSize, `${code.name} has groups of ${code.groupSize}`);
  ok(localBytes <= target.localBytes, `${code.name} takes ${localBytes} bytes of local memory`);
}

/** Plays the launches through, and sees that each array is still in its buffer when it is read. */
export function checkAllocation(kernels, { buffers, slots }) {
  const holders = new Map([...slots].filter(([array]) => array.role === 'input').map(([array, slot]) => [slot, array]));
  const written = new Set();
  for (const kernel of kernels) {
    strictEqual(
      new Set(buffersOf(kernel).map((array) => slots.get(array))).size,
      buffersOf(kernel).length,
      'two arrays of one kernel share a buffer',
    );
    for (const { buffer: array, written: isWritten } of kernel.arguments.filter(({ kind }) => kind === 'buffer')) {
      const slot = slots.get(array);
      ok(buffers[slot].bytes >= bytesOf(array) && bytesOf(array) > 0, 'a buffer is too small, or empty');
      if (!isWritten || written.has(array))
        ok(holders.get(slot) === array, 'an array was overwritten, or never written');
      if (!isWritten) continue;
      ok(buffers[slot].role !== 'input', 'an input is written');
      holders.set(slot, array);
      written.add(array);
    }
  }
  // The results were given their buffers first.
  for (const [slot, { role, bytes }] of buffers.entries()) {
    if (role === 'output' && bytes > 0)
      ok(holders.get(slot) === [...slots].find(([, each]) => each === slot)[0], 'a result was overwritten');
  }
}

/** For `compile`: checks what each pass gives. */
export function checking(target) {
  return {
    nests: (_, nests) => nests.forEach(checkNest),
    kernels(kernels, allocation) {
      for (const kernel of kernels) checkKernel(kernel, target);
      checkAllocation(kernels, allocation);
    },
  };
}
