import { integerRange, isInteger } from '../../core/dtype.js';
import type { CType } from './types.js';

export function cast(from: CType, to: CType, a: string): string {
  if (to.scalar === 'bool') return from.asBool(`${a} != ${from.literal(0)}`);
  if (from.scalar === 'bool' && from.isVector) return `convert_${to}(-${a})`;
  if (from.isFloat && isInteger(to.scalar)) return saturate(from, to, integerRange(to.scalar), a);
  return to.isVector ? `convert_${to}(${a})` : `(${to})${a}`;
}

/**
 * Converts only values that are in range: OpenCL leaves the rest unspecified, and drivers' `_sat` forms differ on them.
 */
function saturate(from: CType, to: CType, [min, max]: readonly [bigint, bigint], a: string): string {
  const body = (): string => {
    const [low, beyond] = [from.literal(Number(min)), from.literal(Number(max + 1n))];
    const isAbove = to.isVector ? `convert_${to.signed}(a >= ${beyond})` : `a >= ${beyond}`;
    return `
      const ${from} inside = a < ${beyond} ? (a > ${low} ? a : ${low}) : ${from.literal(0)};
      return ${isAbove} ? ${to.literal(max)} : convert_${to}(inside);`;
  };
  return from.routine(`${to}_from`, [a], body, to);
}
