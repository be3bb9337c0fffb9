import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ALIGNMENT, ARENA_BYTES, Arena } from '../../src/backend-wasm/arena.js';

test('spans never overlap, and join again when all are given back', () => {
  const arena = new Arena();
  const moves = fc.array(fc.tuple(fc.integer({ min: 1, max: 2 ** 14 }), fc.option(fc.nat(), { freq: 2 })), {
    size: 'medium',
  });
  const property = fc.property(moves, (list) => {
    const held: [start: number, bytes: number][] = [];
    for (const [lines, freed] of list) {
      if (freed !== null && held.length > 0) arena.giveBack(...held.splice(freed % held.length, 1)[0]);
      const [start, bytes] = [arena.take(lines * ALIGNMENT), lines * ALIGNMENT];
      expect(held.filter(([other, length]) => other < start + bytes && start < other + length)).toEqual([]);
      expect(start + bytes).toBeLessThan(arena.memory.buffer.byteLength);
      held.push([start, bytes]);
    }
    for (const span of held) arena.giveBack(...span);
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
  expect(arena.takenBytes).toBe(0);
  arena.take(ARENA_BYTES);
  expect(() => arena.take(ALIGNMENT)).toThrow(/WebAssembly has .* in all/);
});
