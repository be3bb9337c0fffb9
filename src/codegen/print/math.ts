/* Chooses between our math routines and the driver's builtins, and works around the builtins that are wrong. */
import { scaleInHalves } from '../math/exponential.js';
import { ROUNDER } from '../math/operators.js';
import { buildRoutine, type RoutineName, routineOf } from '../math/routines.js';
import type { CType } from './types.js';
import { laneByLane } from './vectors.js';

/** Writes a call of the function `name`. */
type Call = (t: CType, name: RoutineName, args: string[]) => string;

const bodyOf = (t: CType, name: RoutineName): string => t.prelude.printBody(buildRoutine(name, t));

const builtin: Call = (_, name, args) => `${name}(${args.join(', ')})`;
const builtinByLane: Call = (t, name, args) => laneByLane(t, name, ...args);
const ours: Call = (t, name, args) => t.routine(name, args, () => bodyOf(t, name));

/** For a routine that computes in doubles, which a device may lack. */
const oursIfDoubles: Call = (t, name, args) =>
  t.routine(name, args, () => t.ifDoubles(() => bodyOf(t, name), `return ${builtinByLane(t, name, ['a', 'b'])};`));

/** PoCL's `exp` of a double overflows a little early. */
const expInHalves: Call = (t, name, args) =>
  t.routine(name, args, () => {
    const limit = t.literal(709.78);
    return `
      const ${t} result = exp(a > ${limit} ? a * ${t.literal(0.5)} : a);
      return a > ${limit} ? result * result : result;`;
  });

/** A driver may stop one place short of 1, however large the argument. */
const saturatingTanh: Call = (t, name, args) =>
  t.routine(name, args, () => {
    const limit = t.literal(t.bits === 32 ? 9.1 : 19.1);
    return `return fabs(a) > ${limit} ? copysign(${t.literal(1)}, a) : tanh(a);`;
  });

/** `own` is for `f32` where the target has `ownMath`. Otherwise the type picks the column. */
const CALLS: Record<RoutineName, Record<'own' | 'f32' | 'f64', Call>> = {
  exp: { own: ours, f32: builtin, f64: expInHalves },
  expm1: { own: ours, f32: builtin, f64: builtin },
  tanh: { own: ours, f32: saturatingTanh, f64: saturatingTanh },
  erf: { own: ours, f32: builtin, f64: builtin },
  sigmoid: { own: ours, f32: ours, f64: ours },
  log: { own: ours, f32: builtin, f64: builtin },
  log2: { own: ours, f32: builtin, f64: builtin },
  sin: { own: ours, f32: builtinByLane, f64: builtin },
  cos: { own: ours, f32: builtinByLane, f64: builtin },
  tan: { own: ours, f32: builtinByLane, f64: builtin },
  pow: { own: oursIfDoubles, f32: builtinByLane, f64: builtinByLane },
};

/** Our routine for `f32` on a CPU, and otherwise the driver's: a GPU has instructions for these. */
export function math(t: CType, name: RoutineName, ...args: string[]): string {
  const column = t.scalar === 'f64' ? 'f64' : t.prelude.features.ownMath ? 'own' : 'f32';
  return CALLS[name][column](t, name, args);
}

/** `a × 2^n`, where `b` is `n + ROUNDER`. AVX-512 has an instruction for it, which LLVM does not find by itself. */
export function scale(t: CType, a: string, b: string): string {
  return t.routine('scale', [a, b], () => {
    const inHalves = t.prelude.printBody(routineOf(scaleInHalves, 2, t));
    if (t.lanes < 16) return inHalves;
    return `#if defined(${t.prelude.native()}) && defined(__AVX512F__)
return __builtin_ia32_scalefps512_mask(a, b - ${t.literal(ROUNDER.f32)}, a, -1, 4);
#else
${inHalves}
#endif`;
  });
}
