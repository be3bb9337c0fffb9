/*
 * Math routines with no table and almost no branch, so that every lane takes one short path. CPU drivers' own are up to ten
 * times slower. Each polynomial is a minimax fit of the relative error, and docs/performance.md has the bounds.
 */
import { rounding } from './floats.js';
import type { CType } from './types.js';
import { any, laneByLane } from './vectors.js';

/** `(exp(r) - 1 - r) / r²`, for `|r|` up to `ln(2) / 2`. Coefficients rise in degree. */
const EXP_TAIL = [0.49999997, 0.166665465, 0.0416674353, 0.00836625881, 0.00138706458];
/** `(log(1 + f) - f) / f²`, for `1 + f` from `√½` to `√2`. */
const LOG_TAIL = [
  -0.499999881, 0.333333254, -0.250016093, 0.200020134, -0.166084304, 0.141805962, -0.132475004, 0.129147291,
  -0.0762317032,
];
/** `erf(x) / x - 1` in `x²`, up to 1, and `log(1 - erf(x))` in `x - 1`, from there to 4. */
const ERF_NEAR = [0.128379166, -0.37612626, 0.112835787, -0.0268533472, 0.0051871622, -0.00079978531, 7.80690316e-5];
const ERF_FAR = [-1.84960556, -2.63895988, -0.843218088, -0.0410471484, 0.00904631894, -0.00115696806];
/** `(sin(r) / r - 1) / r²` and `(cos(r) - 1) / r²`, in `r²`, for `|r|` up to a little over `π / 4`. */
const SIN_TAIL = [-0.166666538, 0.0083320979, -0.000195060231];
const COS_TAIL = [-0.5, 0.0416666418, -0.00138871302, 2.44120802e-5];
/** `π / 2` in three parts, which reduce arguments up to `LARGEST_ANGLE`. */
const QUARTER_TURN = [1.57079637, -4.37113883e-8, -1.71512451e-15];
const LARGEST_ANGLE = 1e5;
/** For doubles, to about 34 bits: `log2((1 + s) / (1 - s)) / s` in `s²`, and `(2^r - 1) / r`. */
const LOG2_RATIO = [2.885390081790163, 0.9617966732574131, 0.5770835998994253, 0.41167187445383135, 0.3407450107064888];
const EXP2_SLOPE = [
  0.6931471807045324, 0.240226510665622, 0.05550410365990366, 0.00961803813192625, 0.001333393505611364,
  0.0001546675635484664, 1.519615648960717e-5,
];

/** Its last place is 1, so adding it rounds a number to a whole one, which is then in the low bits. */
const ROUNDER = { f32: 1.5 * 2 ** 23, f64: 1.5 * 2 ** 52 };

type Body = (t: CType) => string;

function horner(t: CType, name: string, x: string, coefficients: readonly number[]): string {
  const [top, ...rest] = coefficients.toReversed().map((coefficient) => t.literal(coefficient));
  return [`${t} ${name} = ${top};`, ...rest.map((next) => `${name} = fma(${name}, ${x}, ${next});`)].join('\n');
}

/** `x` within bounds. A NaN stays. */
function clamped(t: CType, x: string, low: number | undefined, high: number): string {
  const raised = low === undefined ? x : `${x} < ${t.literal(low)} ? ${t.literal(low)} : ${x}`;
  return `const ${t} raised = ${raised};
    const ${t} x = raised > ${t.literal(high)} ? ${t.literal(high)} : raised;`;
}

/** Declares `n` and `near`, where `exp(x)` is `2^n (1 + near)`. */
function reducedExp(t: CType, x: string): string {
  const rounder = t.literal(ROUNDER.f32);
  return `const ${t} rounded = fma(${x}, ${t.literal(Math.LOG2E)}, ${rounder});
    const ${t.signed} n = as_${t.signed}(rounded) - as_${t.signed}(${rounder});
    const ${t} whole = rounded - ${rounder};
    const ${t} r = fma(whole, ${t.literal(Math.fround(Math.LN2) - Math.LN2)}, fma(whole, ${t.literal(-Math.LN2)}, ${x}));
    ${horner(t, 'tail', 'r', EXP_TAIL)}
    const ${t} near = fma(r * r, tail, r);`;
}

function powerOfTwo(t: CType, n: string): string {
  return `as_${t}(as_${t.unsigned}(${n} + 127) << 23)`;
}

/** Declares `n`, `f` and `rest`, where `log(a)` is `n ln(2) + f + rest`, and returns `result` where that holds. */
function logarithm(t: CType, result: string): string {
  const [zero, infinity] = [t.literal(0), t.literal(Number.POSITIVE_INFINITY)];
  const int = t.signed;
  return `const ${int} isSubnormal = a < ${t.literal(2 ** -126)};
    const ${int} bits = as_${int}(fabs(isSubnormal ? a * ${t.literal(2 ** 24)} : a));
    const ${int} exponent = (bits - as_int(M_SQRT1_2_F)) >> 23;
    const ${t} f = as_${t}(bits - exponent * 0x800000) - ${t.literal(1)};
    const ${t} n = convert_${t}(isSubnormal ? exponent - 24 : exponent);
    ${horner(t, 'tail', 'f', LOG_TAIL)}
    const ${t} rest = f * f * tail;
    const ${t} special = a == ${zero} ? -${infinity} : a < ${zero} ? ${t.literal(Number.NaN)} : a;
    return ((a > ${zero}) & (a < ${infinity})) ? ${result} : special;`;
}

/** Declares `sine` and `cosine` of what is left of `a` after `n` quarter turns, and returns `result` if `a` is not huge. */
function circular(t: CType, name: string, result: string): string {
  const rounder = t.literal(ROUNDER.f32);
  return `const ${t} rounded = fma(a, ${t.literal(2 / Math.PI)}, ${rounder});
    const ${t.signed} n = as_${t.signed}(rounded);
    const ${t} whole = rounded - ${rounder};
    const ${t} r = ${QUARTER_TURN.reduce((rest, part) => `fma(whole, ${t.literal(-part)}, ${rest})`, 'a')};
    const ${t} square = r * r;
    ${horner(t, 'odd', 'square', SIN_TAIL)}
    ${horner(t, 'even', 'square', COS_TAIL)}
    const ${t} sine = a == ${t.literal(0)} ? a : fma(r * square, odd, r);
    const ${t} cosine = fma(square, even, ${t.literal(1)});
    const ${t} result = ${result};
    const ${t.signed} isHuge = fabs(a) > ${t.literal(LARGEST_ANGLE)};
    if (!${any(t.of('bool'), 'isHuge')}) return result;
    return isHuge ? ${laneByLane(t, name, 'a')} : result;`;
}

/** A logarithm good to 34 bits needs doubles, and with them exact powers come out exact. */
function power(t: CType): string {
  const [zero, one, infinity] = [t.literal(0), t.literal(1), t.literal(Number.POSITIVE_INFINITY)];
  return t.ifDoubles(
    (d) => {
      const [long, rounder] = [d.signed, d.literal(ROUNDER.f64)];
      return `const ${t} size = fabs(a);
      const ${long} bits = as_${long}(convert_${d}(size));
      const ${long} exponent = (bits - as_long(M_SQRT1_2)) >> 52;
      const ${d} m = as_${d}(bits - (exponent << 52));
      const ${d} s = (m - ${d.literal(1)}) / (m + ${d.literal(1)});
      const ${d} square = s * s;
      ${horner(d, 'ratio', 'square', LOG2_RATIO)}
      const ${t} edge = size == ${zero} ? -${infinity} : size < ${infinity} ? ${zero} : size;
      const ${d} whole = convert_${d}(convert_${t}(convert_${t.signed}(exponent)) + edge);
      const ${d} scaled = convert_${d}(b) * fma(s, ratio, whole);
      ${clamped(d, 'scaled', -200, 200)}
      const ${d} rounded = x + ${rounder};
      const ${d} r = x - (rounded - ${rounder});
      ${horner(d, 'slope', 'r', EXP2_SLOPE)}
      const ${d} scale = as_${d}((as_${d.unsigned}(rounded) + 1023) << 52);
      const ${t} magnitude = convert_${t}(fma(r * slope, scale, scale));
      const ${t} halved = b * ${t.literal(0.5)};
      const ${t} ifWhole = ${rounding(t, 'rint', 'halved')} != halved ? copysign(magnitude, a) : magnitude;
      const ${t} ifFraction = ((a < ${zero}) & (size < ${infinity})) ? ${t.literal(Number.NaN)} : magnitude;
      const ${t.signed} isOne = (b == ${zero}) | (a == ${one}) | ((size == ${one}) & (fabs(b) == ${infinity}));
      return isOne ? ${one} : ${rounding(t, 'rint', 'b')} == b ? ifWhole : ifFraction;`;
    },
    `return ${laneByLane(t, 'pow', 'a', 'b')};`,
  );
}

const ROUTINES = {
  // Two factors reach both the subnormals and the largest floats.
  exp: (t) => `${clamped(t, 'a', -104, 89)}
    ${reducedExp(t, 'x')}
    const ${t} scale = ${powerOfTwo(t, '(n >> 1)')};
    return fma(near, scale, scale) * ${powerOfTwo(t, 'n - (n >> 1)')};`,

  expm1: (t) => `${clamped(t, 'a', -18, 89)}
    ${reducedExp(t, 'x')}
    const ${t} scale = ${powerOfTwo(t, 'min(n, 127)')};
    const ${t} result = fma(near, scale, scale - ${t.literal(1)});
    return copysign(n > 127 ? result + result : result, a);`,

  tanh: (t) => `${clamped(t, 'fabs(a + a)', undefined, 20)}
    ${reducedExp(t, 'x')}
    const ${t} scale = ${powerOfTwo(t, 'n')};
    const ${t} grown = fma(near, scale, scale - ${t.literal(1)});
    return copysign(grown / (grown + ${t.literal(2)}), a);`,

  erf: (t) => `${clamped(t, 'fabs(a)', undefined, 4)}
    const ${t} square = x * x;
    ${horner(t, 'inner', 'square', ERF_NEAR)}
    const ${t} beyond = x - ${t.literal(1)};
    ${horner(t, 'outer', 'beyond', ERF_FAR)}
    ${reducedExp(t, 'outer')}
    const ${t} scale = ${powerOfTwo(t, 'n')};
    return copysign(x < ${t.literal(1)} ? fma(x, inner, x) : ${t.literal(1)} - fma(near, scale, scale), a);`,

  log: (t) => {
    const low = t.literal(Math.LN2 - Math.fround(Math.LN2));
    return logarithm(t, `fma(n, ${t.literal(Math.LN2)}, f + fma(n, ${low}, rest))`);
  },

  log2: (t) => {
    const [high, low] = [t.literal(Math.LOG2E), t.literal(Math.LOG2E - Math.fround(Math.LOG2E))];
    return logarithm(t, `n + fma(f, ${high}, fma(rest, ${high}, f * ${low}))`);
  },

  sin: (t) => circular(t, 'sin', '(n & 2) == 0 ? ((n & 1) == 0 ? sine : cosine) : ((n & 1) == 0 ? -sine : -cosine)'),
  cos: (t) => circular(t, 'cos', '(n & 2) == 0 ? ((n & 1) == 0 ? cosine : -sine) : ((n & 1) == 0 ? -cosine : sine)'),
  tan: (t) => circular(t, 'tan', '((n & 1) == 0 ? sine : -cosine) / ((n & 1) == 0 ? cosine : sine)'),
  pow: power,
} satisfies Record<string, Body>;

/** PoCL's `exp` of a double overflows a little early. */
function expOfDoubles(t: CType): string {
  const limit = t.literal(709.78);
  return `const ${t} result = exp(a > ${limit} ? a * ${t.literal(0.5)} : a);
    return a > ${limit} ? result * result : result;`;
}

/** A driver may stop one place short of 1, however large the argument. */
function saturatingTanh(t: CType): string {
  return `return fabs(a) > ${t.literal(t.bits === 32 ? 9.1 : 19.1)} ? copysign(${t.literal(1)}, a) : tanh(a);`;
}

/** Our routine for `f32` on a CPU, and else the driver's: a GPU has instructions for these. */
export function math(t: CType, name: keyof typeof ROUTINES, ...args: string[]): string {
  const routine = (body: Body): string => t.routine(name, args, () => body(t).replace(/^ +/gm, ''));
  if (t.scalar === 'f32' && t.prelude.features.ownMath) return routine(ROUTINES[name]);
  if (t.scalar === 'f64' && name === 'exp') return routine(expOfDoubles);
  if (name === 'tanh') return routine(saturatingTanh);
  const isUnsound = name === 'pow' || (t.scalar === 'f32' && ['sin', 'cos', 'tan'].includes(name));
  return isUnsound ? laneByLane(t, name, ...args) : `${name}(${args.join(', ')})`;
}
