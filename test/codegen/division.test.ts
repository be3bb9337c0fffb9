import { expect, test } from 'vitest';
import { divide } from '../../src/codegen/emit/division.js';
import { Builder } from '../../src/codegen/ir/builder.js';
import { range, seeded } from '../support/seeded.js';
import { TARGETS } from './support/targets.js';

const OPERATORS = { '*': (a, b) => a * b, '-': (a, b) => a - b, '/': (a, b) => a / b, '>>': (a, b) => a >> b };

/** What a kernel would make of a dividend, with every value wrapped to its type. */
function dividerBy(divisor, indexType) {
  const builder = new Builder(TARGETS.cpu, indexType, 'test', { bytes: 0, flops: 0 });
  const dividend = builder.size('dividend', 0);
  const { quotient, remainder } = divide(builder, dividend, divisor, 'test');
  const { parameters, values } = builder.arguments.finish(1024);
  const names = new Map(parameters.map(({ name }, at) => [name, BigInt(values[at].value)]));
  const evaluate = (code) => {
    const args = code.args.map(evaluate);
    const leaf = code.kind === 'name' ? names.get(code.name) : code.value;
    const exact = code.kind === 'arithmetic' ? OPERATORS[code.operator](...args) : (args[0] ?? BigInt(leaf));
    return BigInt[code.scalar[0] === 'u' ? 'asUintN' : 'asIntN'](Number(code.scalar.slice(1)), exact);
  };
  return (given) => {
    names.set(dividend.name, BigInt(given));
    for (const { target, value } of builder.scope.statements) names.set(target.name, evaluate(value));
    return [quotient, remainder].map((code) => Number(evaluate(code)));
  };
}

test.each([
  ['i32', 30],
  ['i64', 45],
])('division of %s indices is exact below 2 to the %i', (indexType, bits) => {
  const { below } = seeded(1);
  const limit = 2 ** bits;
  const nearPowers = range(bits + 1).flatMap((power) => [-1, 0, 1].map((by) => 2 ** power + by));
  const divisors = [...range(300), ...nearPowers, ...range(500).map(() => below(2 ** below(bits + 1)))];
  for (const divisor of divisors.filter((each) => each > 0 && each <= limit)) {
    const lastMultiple = limit - 1 - ((limit - 1) % divisor);
    const edges = [0, divisor - 1, divisor, lastMultiple - 1, lastMultiple, limit - 1];
    const dividends = edges.filter((each) => each >= 0 && each < limit);
    const expected = dividends.map((each) => [(each - (each % divisor)) / divisor, each % divisor]);
    expect(dividends.map(dividerBy(divisor, indexType)), `by ${divisor}`).toEqual(expected);
  }
});
