import * as k from 'kenaz';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { dataOn } from '../codegen/support/programs.js';
import { iterate, range } from '../support/seeded.js';
import { workOf } from './support/work.js';

beforeEach(() => k.configure({ device: 'reference' }));

const relax = (x) => x.mul(0.5).add(1);
const shifted = () => k.arange(1, 17);
const guarded = (x) => k.where(shifted().lt(16), x, 0);

/** Each gives its first state and its step, which calls `read` on what the user looks at. */
const LOOPS = {
  residual: (data) => [
    [data([16])],
    ([x], read) => {
      const next = relax(x);
      read(next.sub(x).abs().max());
      return [next];
    },
  ],
  'gradient descent with momentum': (data) => {
    const [inputs, wanted] = [data([8, 4]), data([8])];
    const step = ([weights, speed], read) => {
      const error = inputs.matmul(weights).sub(wanted);
      read(error.square().mean());
      const faster = speed.mul(0.9).add(inputs.transpose().matmul(error));
      return [weights.sub(faster.mul(1e-3)), faster];
    };
    return [[k.zeros([4]), k.zeros([4])], step];
  },
  'three states, read in turn': (data) => [
    range(3).map(() => data([16])),
    (states, read, at) => {
      read(states[at % 3].sum());
      return states.map(relax);
    },
  ],
  'a jitted step with three results': (data) => {
    const step = k.jit((a, b) => [a.add(b), relax(b), a.sum()]);
    return [
      [data([16]), data([16])],
      (state, read) => {
        const results = step(...state);
        read(results.pop());
        return results;
      },
    ];
  },
  ...Object.fromEntries(
    Object.entries({
      'an upload at each step': [(data) => data([16]), (x, data) => x.add(data([16]))],
      'only views': [(data) => data([4, 4]), (x) => x.transpose().flip(0)],
      'only concatenations': [(data) => data([16]), (x) => k.concat([x.slice([1]), x.slice([0, 1])])],
      'a state that starts as a broadcast': [(data) => data([92, 1], 'f64').add(data([92], 'f64')), (x) => x.add(1)],
    }).map(([name, [first, next]]) => [
      name,
      (data) => [
        [first(data)],
        ([x], read) => {
          read(x.slice([0, 2]).sum());
          return [next(x, data)];
        },
      ],
    ]),
  ),
  'a missed read that both the loss and the next step guard': (data) => [
    [data([16])],
    ([x], read) => {
      const neighbours = relax(x.take(shifted()));
      read(guarded(neighbours.sub(x)).sum());
      return [guarded(neighbours).add(x).mul(0.5)];
    },
  ],
};

function run(name, steps, { read, after = (state) => state }) {
  const [first, step] = LOOPS[name](dataOn('reference'));
  const last = iterate(steps, first, (state, at) => after(step(state, read, at)));
  return last.map((tensor) => tensor.slice([0, 2]).toArray());
}

/** The values that the loop reads, and then a part of its last state. */
function reading(name, steps, after?) {
  const seen = [];
  return [seen, run(name, steps, { read: (tensor) => seen.push(tensor.item()), after })];
}

function eagerly(state) {
  k.computeSync(...state);
  return state;
}

describe.each(Object.keys(LOOPS))('a loop with %s', (name) => {
  test('that reads at each step does work in proportion, with the same few programs', async () => {
    const [short, long] = [await workOf(() => reading(name, 12)), await workOf(() => reading(name, 36))];
    expect(long.value).toEqual(reading(name, 36, eagerly));
    expect(long.steps).toBeLessThan(3.5 * short.steps);
    expect(long.launches).toBeLessThan(3.5 * short.launches);
    expect(long.programs).toBe(short.programs);
    expect(long.programs).toBeLessThanOrEqual(14);
  });

  test('that never reads needs few plans', async () => {
    const read = () => {};
    const { value, plans } = await workOf(() => run(name, 110, { read }));
    expect(value).toEqual(run(name, 110, { read, after: eagerly }));
    expect(plans).toBeLessThanOrEqual(9);
  });
});

test.each([
  ['of one size', () => 4],
  ['that grows', (at) => at + 2],
])('a loop that reads a state %s soon stops redoing the step before', async (_, sizeAt) => {
  const step = (x, at) => {
    const next = x
      .sum()
      .mul(k.tensor(range(sizeAt(at))))
      .cumsum()
      .tanh();
    next.max().item();
    return next;
  };
  const stepsOf = async (count) => (await workOf(() => iterate(count, k.tensor([1, 2]), step))).steps;
  expect((await stepsOf(20)) - (await stepsOf(10))).toBe(10 * 5);
});

test.each([4, 6, 11])('a long loop with a state that it uses only every %i operations does each once', async (gap) => {
  const count = Math.ceil(5000 / (gap + 3));
  const step = ([cell, hidden]) => {
    const gate = iterate(gap, hidden, (x) => x.sin());
    const next = cell.mul(gate).add(gate);
    return [next, next.tanh()];
  };
  const { steps } = await workOf(() => iterate(count, Array(2).fill(k.tensor([1, 2])), step)[1].toArray());
  expect(steps).toBe(count * (gap + 3));
});

describe('a history of 256 steps that is read afterwards', () => {
  const COUNT = 256;
  const history = () => iterate(COUNT - 1, [k.tensor([0, 0])], (all) => [...all, all.at(-1).add(1)]);

  test.each([
    ['in order', (at) => at, 3],
    ['from its end', (at) => COUNT - 1 - at, 12],
    ['in no order', (at) => (at * 37) % COUNT, 12],
  ])('%s is not redone at each read', async (_, order, stepsEach) => {
    const positions = range(COUNT).map(order);
    const sums = history().map((state) => state.sum());
    const { value, steps } = await workOf(() => positions.map((at) => sums[at].item()));
    expect(value).toEqual(positions.map((at) => 2 * at));
    expect(steps).toBeLessThanOrEqual(stepsEach * COUNT);
  });

  test('by reads that overlap, with the states disposed meanwhile', async () => {
    const states = history();
    const { value, steps } = await workOf(() => {
      const reads = states.map((state) => state.sum().data());
      for (const state of states) state.dispose();
      return Promise.all(reads);
    });
    expect(value.map(([sum]) => sum)).toEqual(range(COUNT).map((at) => 2 * at));
    expect(steps).toBeLessThanOrEqual(3 * COUNT);
  });
});

describe('a broadcast that is read again and again is not stored', () => {
  const outer = (x) => x.expandDims(1).sub(x);
  test.each([
    ['a view', (x) => x.broadcastTo([200, 200])],
    ['a map', outer],
    ['the result of jit', k.jit(outer)],
    ['one of the results of jit', (x) => k.jit((v) => [outer(v), v.neg()])(x)[0]],
  ])('%s', async (_, make) => {
    const wide = make(dataOn('reference')([200]));
    const { largestStored } = await workOf(() => range(4).map((n) => wide.add(n).max().item()));
    expect(largestStored).toBeLessThanOrEqual(200 * 4);
  });
});

test.each([
  ['additions', (x) => x.add(1), [9001, 9002, 9003, 9004]],
  ['transposes', (x) => x.transpose(), [1, 2, 3, 4]],
])('a chain of 9,000 %s is done once, by a few plans', async (_, step, expected) => {
  const first = k.tensor([1, 2, 3, 4]).reshape([2, 2]);
  const { value, steps, plans } = await workOf(() => [...iterate(9000, first, step).dataSync()]);
  expect(value).toEqual(expected);
  expect(steps).toBeLessThan(9100);
  expect(plans).toBeLessThanOrEqual(4);
});

test('a missed read that nothing guards fails each read of a long loop, and not the loop', () => {
  const x = iterate(4200, k.arange(16).take(shifted()), (state) => state.add(1));
  const missed = expect.objectContaining({ code: 'BOUNDS' });
  expect(() => x.sum().item()).toThrow(missed);
  expect(guarded(x).max().item()).toBe(4215);
  expect(() => x.dataSync()).toThrow(missed);
});

test.each([
  ['at each step', 1, 12],
  ['at its end', Number.POSITIVE_INFINITY, 150],
])('a loop whose state stays poisoned, guarded and read %s, does work in proportion', async (_, interval, count) => {
  const loop = (steps) => () => {
    const last = iterate(steps, k.zeros([16]), (x, at) => {
      const next = x.add(k.ones([16]).take(shifted()));
      if ((at + 1) % interval === 0) expect(guarded(next).max().item()).toBe(at + 1);
      return next;
    });
    return guarded(last).max().item();
  };
  const [short, long] = [await workOf(loop(count)), await workOf(loop(3 * count))];
  expect(long.value).toBe(3 * count);
  expect(long.steps).toBeLessThan(3.5 * short.steps);
  expect(long.programs).toBeLessThanOrEqual(14);
});

describe.each(['reference', 'opencl'])('a state that stays poisoned, on %s', (device) => {
  beforeEach(() => k.configure({ device }));

  test('keeps the index that each element missed', () => {
    const [table, picks] = [k.tensor([1, 2]), k.tensor([0, 1, 7, -3], { dtype: 'i32' })];
    const last = iterate(8, k.zeros([4]), (x, at) => {
      const next = x.add(at === 0 ? table.take(picks) : 1);
      expect(k.where(k.arange(4).lt(2), next, 0).toArray()).toEqual([1 + at, 2 + at, 0, 0]);
      return next;
    });
    const only = (at) => k.where(k.arange(4).eq(at), last, 0);
    expect(k.explain(only(2)).show('graph').match(/add/g).length).toBeLessThan(3);
    expect(() => only(2).toArray()).toThrow('take: index 7 is out of range for axis 0 of shape [2]');
    expect(() => only(3).toArray()).toThrow('take: index -3 is out of range');
  });
});

test.each([
  ['transposes', (x) => x.transpose(), [10 ** 6, 10 ** 6]],
  ['transposes and reshapes', (x) => x.transpose().reshape([170, 100]), [170, 100]],
])('a loop of %s of a broadcast, read at each step, does work in proportion', async (_, step, shape) => {
  const steps = async (count) => {
    const corner = (x) => x.slice(0, 0).item();
    const first = k.tensor([7]).broadcastTo(shape);
    const read = (x) => (corner(x) === 7 ? step(x) : undefined);
    const work = await workOf(() => corner(iterate(count, first, read)));
    expect(work.value).toBe(7);
    return work.steps;
  };
  expect(await steps(210)).toBeLessThan(3.5 * (await steps(70)));
});

describe('a loop that uploads at each step and never reads stays within a memory limit', () => {
  const SIZE = 2 ** 13;
  const ones = () => k.tensor(new Float32Array(SIZE).fill(1));
  const shift = (x) => x.take(k.arange(1, SIZE + 1));
  const guard = (x) => k.where(k.arange(SIZE).lt(SIZE - 1), x, 0);

  test.each([
    ['of plain sums', (x) => x.add(ones())],
    ['whose state is poisoned between steps', (x) => shift(((upload) => guard(x).add(upload))(ones()))],
    ['whose state is never guarded', (x) => x.maximum(shift(ones())).add(1)],
  ])('%s', (_, step) => {
    onTestFinished(() => k.configure({ memoryLimit: Number.POSITIVE_INFINITY }));
    k.configure({ memoryLimit: 48 * SIZE * 4 });
    expect(
      guard(iterate(100, ones(), step))
        .max()
        .item(),
    ).toBe(101);
  });

  test.each([
    ['sum', (x) => x.sum().div(x.size)],
    ['mean', (x) => x.mean()],
    ['jitted maximum', k.jit((x) => x.max())],
  ])('that collects each %s for later', (_, loss) => {
    onTestFinished(() => k.configure({ memoryLimit: Number.POSITIVE_INFINITY }));
    k.configure({ memoryLimit: 24 * 4 * SIZE * 4 });
    const losses = [];
    iterate(60, k.zeros([4 * SIZE]), (x) => {
      losses.push(loss(x));
      return x.add(k.tensor(new Float32Array(4 * SIZE).fill(1)));
    });
    expect(losses.map((each) => each.item())).toEqual(range(60));
  });
});

test('a state that moves between two devices at each step can be explained', () => {
  const [there] = k.devices().filter(({ kind }) => kind !== 'reference');
  const x = iterate(2000, k.tensor([1, 2]), (state, at) => state.to(at % 2 ? 'reference' : there).neg());
  expect(k.explain(x).kernels).toHaveLength(1000);
});

describe('on OpenCL', () => {
  beforeEach(() => k.configure({ device: 'opencl' }));

  test('a loop that reads its residual launches two kernels a step, of two programs', () => {
    const before = k.stats();
    const last = iterate(30, k.tensor([0, 4]), (x) => {
      const next = relax(x);
      next.sub(x).abs().max().item();
      return next;
    });
    expect(k.stats().kernelsLaunched - before.kernelsLaunched).toBeLessThanOrEqual(60);
    expect(k.stats().programsCompiled - before.programsCompiled).toBeLessThanOrEqual(2);
    expect(last.toArray()).toEqual([2, 2]);
  });

  test.each([
    ['cumsum', (x) => x.cumsum()],
    ['matmul', (x) => x.matmul(x)],
    ['sort', (x) => x.sort()],
  ])('a sum of 60 results of %s holds a few of them', (_, heavy) => {
    const x = dataOn(undefined)([256, 256]);
    const sum = iterate(60, x, (s, at) => s.add(heavy(x.add(at))));
    expect(k.explain(sum).peakBytes / (x.size * 4)).toBeLessThanOrEqual(8);
  });

  test('jit of a slice is one kernel, as without jit', () => {
    const data = dataOn(undefined);
    const [v, wall, f] = [data([64]), data([9, 64]), (a, b) => a.add(b).abs()];
    const sources = (tensor) => k.explain(tensor).kernels.map(({ source }) => source);
    expect(sources(k.jit(f)(v, wall.slice(3)))).toEqual([sources(f(v, wall.slice(3)))[0]]);
  });
});
