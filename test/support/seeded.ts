/** Random choices that depend only on the seed. */
export function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  const below = (count) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * count);
  };
  return { below, pick: (choices) => choices[below(choices.length)] };
}

export const range = (length) => Array.from({ length }, (_, at) => at);

/** `step` applied `times` times, starting from `first`. */
export const iterate = (times, first, step) => range(times).reduce((state, at) => step(state, at), first);
