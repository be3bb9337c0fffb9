import type { CType } from './types.js';

/** Signed overflow is undefined in OpenCL C, so wrapping arithmetic is done unsigned. */
export function wrapping(t: CType, a: string, operator: string, b: string): string {
  if (!t.isVector && t.bits < 32) return `(${t})((uint)${a} ${operator} (uint)${b})`;
  return t.isSigned ? `as_${t}(as_${t.unsigned}(${a}) ${operator} as_${t.unsigned}(${b}))` : `${a} ${operator} ${b}`;
}

export function truncatedQuotient(t: CType, a: string, b: string): string {
  return t.routine('trunc_div', [a, b], () => {
    const [zero, one] = [t.literal(0), t.literal(1)];
    const minusOne = t.isSigned ? `b == ${t.literal(-1)}` : undefined;
    const special = minusOne ? `(${minusOne} ? ${wrapping(t, zero, '-', 'a')} : quotient)` : 'quotient';
    const inIntegers = `const ${t} quotient = a / divisor;`;
    // Processors have no vector division of integers, but doubles divide those of 32 bits exactly.
    const inDoubles = (d: CType): string =>
      `const ${t} quotient = convert_${t}(convert_${d}(a) / convert_${d}(divisor));`;
    return [
      '// Dividing by 0, or the least value by -1, can trap.',
      `const ${t} divisor = ${minusOne ? `((b == ${zero}) | (${minusOne}))` : `b == ${zero}`} ? ${one} : b;`,
      t.isVector && t.bits <= 32 ? t.ifDoubles(inDoubles, inIntegers, t.prelude.native()) : inIntegers,
      `return b == ${zero} ? ${zero} : ${special};`,
    ].join('\n');
  });
}

export function truncatedRemainder(t: CType, a: string, b: string): string {
  return t.routine(
    'rem',
    [a, b],
    () => `
    const ${t} multiple = ${wrapping(t, truncatedQuotient(t, 'a', 'b'), '*', 'b')};
    return b == ${t.literal(0)} ? ${t.literal(0)} : ${wrapping(t, 'a', '-', 'multiple')};`,
  );
}

/** Flooring differs from truncating where the remainder and the divisor have opposite signs. */
function floored(t: CType, name: string, args: string[], same: () => string, corrected: () => string): string {
  return t.routine(
    name,
    args,
    () => `
    const ${t} rest = ${truncatedRemainder(t, 'a', 'b')};
    return ((rest != ${t.literal(0)}) & ((rest ^ b) < ${t.literal(0)})) ? ${corrected()} : ${same()};`,
  );
}

export function flooredQuotient(t: CType, a: string, b: string): string {
  if (!t.isSigned) return truncatedQuotient(t, a, b);
  const quotient = (): string => truncatedQuotient(t, 'a', 'b');
  return floored(t, 'floor_div', [a, b], quotient, () => wrapping(t, quotient(), '-', t.literal(1)));
}

export function flooredRemainder(t: CType, a: string, b: string): string {
  return t.isSigned
    ? floored(
        t,
        'mod',
        [a, b],
        () => 'rest',
        () => wrapping(t, 'rest', '+', 'b'),
      )
    : truncatedRemainder(t, a, b);
}

/** OpenCL takes a shift count modulo the width, but ours shifts every bit out. */
export function shift(t: CType, direction: '<<' | '>>', a: string, b: string): string {
  return t.routine(direction === '<<' ? 'shl' : 'shr', [a, b], () => {
    const shifted = direction === '<<' ? wrapping(t, 'a', '<<', 'b') : t.narrowed('a >> b');
    const emptied = direction === '>>' && t.isSigned ? t.narrowed(`a >> ${t.literal(t.bits - 1)}`) : t.literal(0);
    return `return as_${t.unsigned}(b) < ${t.unsigned.literal(t.bits)} ? ${shifted} : ${emptied};`;
  });
}

export function integerPower(t: CType, a: string, b: string, any: (t: CType, mask: string) => string): string {
  return t.routine('pow', [a, b], () => {
    const [zero, one] = [t.literal(0), t.literal(1)];
    const bits = t.unsigned;
    const isUnit = `((a == ${one}) | (a == ${t.literal(-1)}))`;
    return `
      ${t} power = ${one};
      ${t} square = a;
      for (${bits} rest = as_${bits}(b); ${any(t.of('bool'), t.asBool(`rest != ${bits.literal(0)}`))}; rest >>= ${bits.literal(1)}) {
        power = (rest & ${bits.literal(1)}) != ${bits.literal(0)} ? ${wrapping(t, 'power', '*', 'square')} : power;
        square = ${wrapping(t, 'square', '*', 'square')};
      }
      return ${t.isSigned ? `((b >= ${zero}) | ${isUnit}) ? power : ${zero}` : 'power'};`;
  });
}
