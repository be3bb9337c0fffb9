import type { CType } from './types.js';
import { any, laneByLane } from './vectors.js';

/** Clang's builtin is one instruction, where PoCL's vector versions take twenty. */
export function rounding(t: CType, name: 'floor' | 'ceil' | 'trunc' | 'rint', a: string): string {
  if (!t.isVector) return `${name}(${a})`;
  return t.routine(
    name,
    [a],
    () => `
    #ifdef ${t.prelude.native()}
    return __builtin_elementwise_${name === 'rint' ? 'roundeven' : name}(a);
    #else
    return ${name}(a);
    #endif`,
  );
}

/** AVX-512 has an estimate to 14 bits, and one step of Newton's method from it beats a root and a division. */
export function reciprocalRoot(t: CType, a: string): string {
  if (t.scalar !== 'f32' || t.lanes !== 16) return `rsqrt(${a})`;
  const body = (): string => `
    #if defined(${t.prelude.native()}) && defined(__AVX512F__)
    const ${t} guess = __builtin_ia32_rsqrt14ps512_mask(a, a, 0xffff);
    const ${t} miss = fma(-a * guess, guess, ${t.literal(1)});
    return miss == miss ? fma(guess * ${t.literal(0.5)}, miss, guess) : guess;
    #else
    return rsqrt(a);
    #endif`;
  return t.routine('rsqrt', [a], body);
}

export function multiplyAdd(t: CType, a: string, b: string, c: string): string {
  return t.scalar === 'f64' || t.prelude.features.fma ? `fma(${a}, ${b}, ${c})` : `mad(${a}, ${b}, ${c})`;
}

/** NumPy's `remainder`, which has the sign of the divisor. */
export function flooredFloatRemainder(t: CType, a: string, b: string): string {
  const zero = t.literal(0);
  return t.routine(
    'mod',
    [a, b],
    () => `
    const ${t} rest = ${floatRemainder(t, 'a', 'b')};
    return rest == ${zero} ? copysign(${zero}, b) : (b < ${zero}) != (rest < ${zero}) ? rest + b : rest;`,
  );
}

/** Drivers' `fmod` loops over the bits of the quotient. For a small quotient, one `fma` is exact too. */
export function floatRemainder(t: CType, a: string, b: string): string {
  if (!t.prelude.features.ownMath) return laneByLane(t, 'fmod', a, b);
  return t.routine('rem', [a, b], () => {
    const [zero, one] = [t.literal(0), t.literal(1)];
    const largest = t.literal(t.bits === 32 ? 2 ** 21 : 2 ** 50);
    const isHard = t.asBool(`!((ratio < ${largest}) & (divisor < ${t.literal(Number.POSITIVE_INFINITY)}))`);
    return `
      const ${t} size = fabs(a);
      const ${t} divisor = fabs(b);
      const ${t} ratio = size / divisor;
      if (${any(t.of('bool'), isHard)}) return ${laneByLane(t, 'fmod', 'a', 'b')};
      const ${t} guess = ${rounding(t, 'floor', 'ratio')};
      const ${t} left = fma(-guess, divisor, size);
      const ${t} whole = left < ${zero} ? guess - ${one} : left >= divisor ? guess + ${one} : guess;
      return copysign(fma(-whole, divisor, size), a);`;
  });
}

/** NumPy's `floor_divide`, which agrees with its remainder where `floor(a / b)` would not. */
export function flooredFloatQuotient(t: CType, a: string, b: string): string {
  const [zero, one] = [t.literal(0), t.literal(1)];
  return t.routine(
    'floor_div',
    [a, b],
    () => `
    const ${t} rest = ${floatRemainder(t, 'a', 'b')};
    const ${t} near = (a - rest) / b - (((rest != ${zero}) & ((b < ${zero}) != (rest < ${zero}))) ? ${one} : ${zero});
    const ${t} lower = ${rounding(t, 'floor', 'near')};
    const ${t} whole = near - lower > ${t.literal(0.5)} ? lower + ${one} : lower;
    return b == ${zero} ? a / b : near == ${zero} ? copysign(${zero}, a / b) : whole;`,
  );
}

/** The bits of the nearest half. OpenCL 1.2 converts halves only on their way to or from memory. */
export function packHalf(t: CType, a: string): string {
  const bits = t.of('u16');
  const body = (): string => `
    ${bits} bits;
    vstore_half${t.suffix}_rte(a, 0, (half *)&bits);
    return bits;`;
  return t.routine('pack_half', [a], body, bits);
}

export function unpackHalf(bits: CType, a: string): string {
  return bits.routine(
    'unpack_half',
    [a],
    () => `return vload_half${bits.suffix}(0, (const half *)&a);`,
    bits.of('f32'),
  );
}
