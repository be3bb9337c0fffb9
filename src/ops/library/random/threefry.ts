import { apply, cast, type Expr, literal } from '../../../core/expr.js';

const ROTATIONS = [13, 15, 26, 6, 17, 29, 16, 24];
const KEY_PARITY = 0x1bd11bda;
const ROUNDS = 20;

/** The low and high `u32` halves of a seed, or of a position, which is never negative. */
export function halvesOf(value: Expr): [Expr, Expr] {
  const high = value.dtype === 'i32' ? literal('u32', 0) : apply('shr', cast(value, 'u64'), literal('u64', 32));
  return [cast(value, 'u32'), cast(high, 'u32')];
}

function rotateLeft(word: Expr, bits: number): Expr {
  return apply('or', apply('shl', word, literal('u32', bits)), apply('shr', word, literal('u32', 32 - bits)));
}

/** Threefry-2x32-20, of Salmon, Moraes, Dror and Shaw (2011): two random `u32` words for a key and a counter. */
export function threefry(key: readonly [Expr, Expr], counter: readonly [Expr, Expr]): [Expr, Expr] {
  const keys = [...key, apply('xor', apply('xor', ...key), literal('u32', KEY_PARITY))];
  let [a, b] = counter.map((word, nth) => apply('add', word, keys[nth]));
  for (let round = 1; round <= ROUNDS; round++) {
    a = apply('add', a, b);
    b = apply('xor', rotateLeft(b, ROTATIONS[(round - 1) % ROTATIONS.length]), a);
    if (round % 4 === 0) {
      const injection = round / 4;
      a = apply('add', a, keys[injection % 3]);
      b = apply('add', b, apply('add', keys[(injection + 1) % 3], literal('u32', injection)));
    }
  }
  return [a, b];
}
