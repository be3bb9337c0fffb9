import { ok, strictEqual } from 'node:assert';
import { registerOf } from '../../../src/codegen/ir/code.js';
import { rootsOf } from '../../../src/codegen/nest/nest.js';
import { findAll } from '../../../src/codegen/nest/term.js';
import { verifyNest } from '../../../src/codegen/nest/verify.js';
import { leavesOf } from '../../../src/codegen/sequence.js';
import { isInteger } from '../../../src/core/dtype.js';
import { verifyApplication } from '../../../src/core/type-rules.js';
import { verifyGraph } from '../../../src/passes/verify.js';
import { checkAllocation } from './check-allocation.js';

const checkApplication = (op, operands, result) =>
  verifyApplication(op === 'multiplyAdd' ? 'clamp' : op, operands, result);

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
      statement.offset,
      ...(kind === 'call' ? statement.args.filter((arg) => 'scalar' in arg) : []),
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

function checkFunction(code) {
  code.functions.forEach(checkFunction);
  const values = code.parameters.filter(({ kind }) => kind === 'value');
  checkBlock(
    code.body,
    values.map(({ name, scalar }) => [name, `${scalar}x1`]),
    false,
  );
}

export function checkKernel({ code, groups, localBytes }, target) {
  checkFunction(code);
  ok(Number.isInteger(groups) && groups >= 1, `${groups} groups`);
  ok(code.groupSize <= target.maxGroupSize, `${code.name} has groups of ${code.groupSize}`);
  ok(localBytes <= target.localBytes, `${code.name} takes ${localBytes} bytes of local memory`);
}

/** Kernels take their pointers as `restrict`, and a `cpu` kernel may compute an element twice. */
function checkNest(nest) {
  verifyNest(nest);
  const stored = new Set(nest.stores.map(({ buffer }) => buffer));
  ok(!findAll('load', rootsOf(nest)).some(({ buffer }) => stored.has(buffer)), 'a nest loads an array that it stores');
}

/** For `compile`: checks what each pass gives. */
export function checking(target) {
  return {
    graph: (_, graph) => verifyGraph(graph),
    nests: (_, nests) => nests.forEach(checkNest),
    kernels(kernels, allocation) {
      for (const kernel of leavesOf(kernels)) checkKernel(kernel, target);
      checkAllocation(kernels, allocation);
    },
  };
}
