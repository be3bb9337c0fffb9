// The tuner's choices, on a device whose times are made up so that the right choice is known.
import { expect, test } from 'vitest';
import { improve } from '../../src/cli/tune/search.js';
import { KenazError } from '../../src/core/errors.js';

const tunables = [
  { name: 'tile', work: 'matmul', values: [1, 2, 3, 4, 5, 6, 7], usual: 2 },
  { name: 'group', work: 'reduce', values: [1, 2], usual: 1 },
];

const TIMES = {
  matmul: ({ tile = 2 }) => ({ 1: 9.9, 2: 10, 3: 1, 4: 5, 5: 2, 6: 1, 7: 7 })[tile],
  reduce: ({ tile, group = 1 }) => (tile === 5 ? 20 : 10) / group,
};

const benchOf = async (work) => ({
  differs: () => true,
  isRight({ tile }) {
    if (tile === 6) throw new KenazError('BUILD', 'it does not build');
    return !(tile === 3 && work === 'reduce');
  },
  race: async (a, b) => [a, b].map(TIMES[work]),
});
const search = { tunables, start: {}, works: ['matmul', 'reduce'], benchOf, proceed: () => true };

test('a winner is clearly faster, right on all work and slower on none, and winners add up', async () => {
  const { best, candidates } = await improve(search);
  expect(best).toEqual({ tile: 4, group: 2 });
  expect(candidates.map(({ value, verdict }) => `${value} ${verdict}`)).toEqual([
    '1 no faster',
    '3 wrong',
    '4 faster',
    '5 slows other work',
    '6 failed',
    '7 no faster',
    '2 faster',
  ]);
});

test('the search keeps what it has when time runs out', async () => {
  const { best, candidates } = await improve({ ...search, proceed: (_, done) => done < 3 });
  expect(best).toEqual({ tile: 4 });
  expect(candidates.slice(3).map(({ verdict }) => verdict)).toEqual(new Array(4).fill('untried'));
});

test('a saved value gives way to the default where that is faster', async () => {
  const slow = [{ name: 'group', work: 'reduce', values: [1, 2], usual: 2 }];
  const timed = async () => ({
    ...(await benchOf('reduce')),
    race: async (...both) => both.map(({ group = 2 }) => 1 / group),
  });
  expect((await improve({ ...search, tunables: slow, start: { group: 1 }, benchOf: timed })).best).toEqual({});
});
