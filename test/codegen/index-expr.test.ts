import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  flatten,
  indexOf,
  loopVar,
  quotient,
  remainder,
  unflatten,
  weighted,
} from '../../src/codegen/nest/index-expr.js';
import { joining } from '../../src/codegen/nest/rewrite.js';

const { expression } = fc.letrec((tie) => ({
  expression: fc.oneof(
    { maxDepth: 4 },
    fc.record({ axis: fc.nat(2) }),
    fc.record({
      terms: fc.array(fc.tuple(tie('expression'), fc.constantFrom(-12, -4, -3, -1, 1, 2, 3, 4, 6, 12, 24)), {
        maxLength: 3,
      }),
      offset: fc.integer({ min: -30, max: 30 }),
    }),
    fc.record({
      of: tie('expression'),
      divisor: fc.constantFrom(1, 2, 3, 4, 6, 8, 12, 24),
      keep: fc.constantFrom('quotient', 'remainder', 'both'),
    }),
  ),
}));
const extents = fc.array(fc.integer({ min: 1, max: 7 }), { minLength: 3, maxLength: 3 });

function simplified(tree, loopVars) {
  if ('axis' in tree) return indexOf(loopVars[tree.axis]);
  if ('terms' in tree)
    return weighted(
      tree.terms.map(([term]) => simplified(term, loopVars)),
      tree.terms.map(([, by]) => by),
      tree.offset,
    );
  const of = simplified(tree.of, loopVars);
  const parts = { quotient: quotient(of, tree.divisor), remainder: remainder(of, tree.divisor) };
  return parts[tree.keep] ?? weighted([parts.quotient, parts.remainder], [tree.divisor, 1]);
}

function plainly(tree, point) {
  if ('axis' in tree) return point[tree.axis];
  if ('terms' in tree) return tree.terms.reduce((sum, [term, by]) => sum + by * plainly(term, point), tree.offset);
  const of = plainly(tree.of, point);
  const whole = Math.floor(of / tree.divisor);
  return { quotient: whole, remainder: of - whole * tree.divisor, both: of }[tree.keep];
}

/** As a kernel would, with C's division, which is right only for what is not negative. */
function evaluated(index, values) {
  return index.parts.reduce((sum, { atom, by }) => {
    if (atom.kind === 'loopVar') return sum + by * values.get(atom);
    const of = evaluated(atom.of, values);
    return sum + by * (atom.kind === 'quotient' ? Math.trunc(of / atom.divisor) : of % atom.divisor);
  }, index.constant);
}

const pointsIn = ([a, b, c]) =>
  Array.from({ length: a * b * c }, (_, n) => [Math.floor(n / b / c), Math.floor(n / c) % b, n % c]);

test('a simplified index equals the original over its range, within its stated bounds, and after substitution', () => {
  const holds = (tree, shape) => {
    const loopVars = shape.map((extent) => loopVar('i', extent));
    const index = simplified(tree, loopVars);
    const { joined, rewrite } = joining(loopVars);
    const rewritten = rewrite.index(index);
    return pointsIn(shape).every((point, position) => {
      const expected = plainly(tree, point);
      const found = evaluated(index, new Map(loopVars.map((each, axis) => [each, point[axis]])));
      return (
        found === expected &&
        evaluated(rewritten, new Map([[joined, position]])) === expected &&
        index.min <= found &&
        found <= index.max
      );
    });
  };
  fc.assert(fc.property(expression, extents, holds), { numRuns: 10_000, seed: 1 });
});

test('reshaping contiguous data leaves no division', () => {
  const shapes = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1, maxLength: 5 });
  const holds = (shape) => {
    const position = indexOf(
      loopVar(
        'i',
        shape.reduce((a, b) => a * b),
      ),
    );
    expect(flatten(unflatten(position, shape), shape).key).toBe(position.key);
  };
  fc.assert(fc.property(shapes, holds), { numRuns: 2000, seed: 1 });
});
