import type { CType } from './types.js';

/** Whether any lane of a mask is set. PoCL's own `any` branches on each pair of lanes. */
export function any(t: CType, mask: string): string {
  if (!t.isVector) return mask;
  const body = (): string => `
    #ifdef ${t.prelude.native()}
    return __builtin_reduce_or(a) < 0;
    #else
    return any(a);
    #endif`;
  return t.routine('any', [mask], body, t.of('bool', 1));
}

export function lane(vector: string, number: number): string {
  return `${vector}.s${number.toString(16)}`;
}

/**
 * A builtin on each lane alone. PoCL's vector `sin` and `cos` are wrong in small lanes beside large ones, its `pow` of
 * doubles is wrong for subnormals, and its `fmod` is wrong, or never returns, where the quotient is huge.
 */
export function laneByLane(t: CType, builtin: string, ...args: string[]): string {
  if (!t.isVector) return `${builtin}(${args.join(', ')})`;
  const names = args.map((_, nth) => 'ab'[nth]);
  const body = (): string => `
    union { ${t} all; ${t.of(t.scalar, 1)} each[${t.lanes}]; } ${names.map((name) => `${name}s = {${name}}`).join(', ')};
    #pragma nounroll
    for (int i = 0; i < ${t.lanes}; i++) as.each[i] = ${builtin}(${names.map((name) => `${name}s.each[i]`).join(', ')});
    return as.all;`;
  return t.routine(`${builtin}_by_lane`, args, body);
}

export function ramp(t: CType): string {
  return `(${t})(${Array.from({ length: t.lanes }, (_, number) => number).join(', ')})`;
}

/** Picks lanes from `sources`, each `width` wide. */
export function shuffle(t: CType, sources: readonly string[], width: number, picks: readonly number[]): string {
  if (width === 1) return `(${t})(${picks.map((pick) => sources[pick]).join(', ')})`;
  const isNative = sources.length === 2 && t.lanes === width && runOf(picks, width) < width / 2;
  return isNative ? ofTwoVectors(t, sources, picks) : swizzled(t, sources, width, picks);
}

/** This is often one instruction, which LLVM does not find among short swizzles. The name has a digit for each lane. */
function ofTwoVectors(t: CType, sources: readonly string[], picks: readonly number[]): string {
  const isSlide = picks.every((pick, nth) => pick === picks[0] + nth);
  const name = isSlide ? `slide${picks[0]}` : `shuffle_${picks.map((pick) => pick.toString(32)).join('')}`;
  const body = (): string => `
    #ifdef ${t.prelude.native()}
    return __builtin_shufflevector(a, b, ${picks.join(', ')});
    #else
    return ${swizzled(t, ['a', 'b'], t.lanes, picks)};
    #endif`;
  return t.routine(name, sources, body);
}

/** A swizzle takes a power of two of lanes. This is the longest such run that always stays within one source. */
function runOf(picks: readonly number[], width: number): number {
  const sourceOf = (nth: number): number => Math.floor(picks[nth] / width);
  let run = picks.length;
  while (picks.some((_, nth) => sourceOf(nth) !== sourceOf(nth - (nth % run)))) run /= 2;
  return run;
}

function swizzled(t: CType, sources: readonly string[], width: number, picks: readonly number[]): string {
  const run = runOf(picks, width);
  const swizzles = Array.from({ length: picks.length / run }, (_, nth) => {
    const lanes = picks.slice(nth * run, (nth + 1) * run);
    return `${sources[Math.floor(lanes[0] / width)]}.s${lanes.map((pick) => (pick % width).toString(16)).join('')}`;
  });
  return swizzles.length === 1 ? swizzles[0] : `(${t})(${swizzles.join(', ')})`;
}
