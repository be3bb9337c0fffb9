import { expect, test } from 'vitest';
import type { Entry } from '../../bench/contest.js';
import { type Draw, draw, KINDS, type Kind } from '../../bench/race/draws.js';
import { markdownOf, spreadOf } from '../../bench/race/report.js';
import { standingOf } from '../../bench/standing.js';

const drawsOf = (seed: number, kind: Kind): Draw[] => Array.from({ length: 12 }, (_, nth) => draw(seed, kind, nth + 1));

function taking(medianMs: number, spreadMs = 0): Entry {
  return { timing: { medianMs, spreadMs, minMs: 0, maxMs: 2 * medianMs, firstMs: medianMs, runs: 9 } };
}

test.each(Object.keys(KINDS) as Kind[])('a seed gives the same draws of %s, and another seed others', (kind) => {
  const draws = drawsOf(1, kind);
  expect(drawsOf(2, kind)).not.toEqual(draws);
  expect(drawsOf(1, kind)).toEqual(draws);
  expect(draw(1, kind, 7)).toEqual(draws[6]);
  const sizes = draws.flatMap(({ inputs }) => inputs.flat());
  expect(sizes.filter((size) => !Number.isInteger(size) || size < 1)).toEqual([]);
});

test.each([
  [taking(10), 12, 'win'],
  [taking(10), 10.5, 'tie'],
  [taking(10), 9.5, 'tie'],
  [taking(10), 8, 'loss'],
  [taking(10, 6), 12, 'tie'],
  [taking(10, 6), 8, 'loss'],
])('a ratio within the noise is a tie (%#)', (kenaz, peerMs, verdict) => {
  expect(standingOf({ kenaz, onnx: taking(50), numpy: taking(peerMs) })).toMatchObject({ peer: 'numpy', verdict });
});

test('the spread is the least, the quartiles and the greatest', () => {
  expect(spreadOf([10, 2, 4])).toEqual([2, 3, 4, 7, 10]);
});

test('a wrong result comes first, and counts as 0 however fast it was', () => {
  const heats = [taking(5), { ...taking(1), mismatch: 'It differs.' }].map((kenaz, nth) => ({
    name: `sort${nth + 1}`,
    kind: 'sort' as const,
    draw: draw(1, 'sort', nth + 1),
    entries: { kenaz, numpy: taking(10) },
  }));
  const markdown = markdownOf({ version: 1, date: '', machine: '', seed: 1, heats });
  expect(markdown.split('\n')[2]).toMatch(/^\| sort2.*failed/);
  expect(markdown).toMatch(/\| all +\| +2 \| +0\.00 \| +0\.50 \| +1\.00 \| +1\.50 \| +2\.00 \|/);
});
