/** `exp(-2πi * power / order)` as `[re, im]`. Only the first octant is computed, so symmetries hold exactly. */
export function rootOfUnity(power: number, order: number): [number, number] {
  const quarters = 4 * (power % order);
  const quadrant = Math.floor(quarters / order);
  const within = quarters - quadrant * order;
  const isMirrored = 2 * within > order;
  const angle = ((isMirrored ? order - within : within) / order) * (Math.PI / 2);
  const near = Math.cos(angle);
  const far = 2 * within === order ? near : Math.sin(angle);
  const cos = isMirrored ? far : near;
  const sin = isMirrored ? near : far;
  if (quadrant === 0) return [cos, -sin];
  if (quadrant === 1) return [-sin, -cos];
  return quadrant === 2 ? [-cos, sin] : [sin, cos];
}

/** The prime factors of `n`, ascending. */
export function primeFactors(n: number): number[] {
  const factors: number[] = [];
  let rest = n;
  for (let prime = 2; prime * prime <= rest; prime++) for (; rest % prime === 0; rest /= prime) factors.push(prime);
  return rest > 1 ? [...factors, rest] : factors;
}
