// What every rank checks, in a world of any size. A launch costs more than all of these, so they share one.
import assert from 'node:assert/strict';
import { existsSync, writeFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import * as k from 'kenaz';
import { init } from 'kenaz/mpi';

const NUMERIC = ['i8', 'u8', 'i16', 'u16', 'i32', 'u32', 'i64', 'u64', 'f16', 'f32', 'f64'];
/** Odd, so that vector loops have a remainder. */
const LENGTH = 301;
/** Enough 4-byte elements to be reduced in a ring, in blocks of unequal length. */
const RING_LENGTH = 12_301;

const contentsOf = (tensor) => [tensor.dtype, tensor.shape, tensor.dataSync()];
const same = (actual, expected) => assert.deepEqual(contentsOf(actual), contentsOf(expected));
const ranksOf = ({ size }) => Array.from({ length: size }, (_, rank) => rank);

/** Any bits at all: sums that wrap, both halves of the unsigned range, subnormals, infinities and NaNs. */
function sample(dtype, rank, length = LENGTH) {
  const bytes = dtype === 'bool' ? 1 : Number(dtype.slice(1)) / 8;
  let state = rank + 1;
  const data = new Uint8Array(length * bytes).map(() => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state >>> 24;
  });
  if (dtype === 'bool') return k.tensor(data).gt(127);
  const Words = { 1: Uint8Array, 2: Uint16Array, 4: Uint32Array, 8: BigUint64Array }[bytes];
  return k.tensor(new Words(data.buffer)).bitcast(dtype);
}

const samples = (dtypes, rank) => Object.fromEntries(dtypes.map((dtype) => [dtype, sample(dtype, rank)]));

/** Equal numbers, whatever a NaN's bits or a zero's sign. */
const agree = (a, b) => a.eq(b).or(a.ne(a).and(b.ne(b)));

async function refused(promise, code, message) {
  await assert.rejects(promise, { name: 'KenazError', code, message });
}

export const CHECKS = {
  async 'init gives one world, with each rank once'(world) {
    assert.equal(await init(), world);
    assert.deepEqual((await world.allGather(k.tensor(world.rank))).toArray(), ranksOf(world));
  },

  async 'allReduce combines every dtype as add, minimum and maximum do'(world) {
    const all = ranksOf(world).map((rank) => samples([...NUMERIC, 'bool'], rank));
    for (const [op, method] of Object.entries({ sum: 'add', min: 'minimum', max: 'maximum' })) {
      const { bool: _, ...numeric } = all[world.rank];
      const results = await world.allReduce(op === 'sum' ? numeric : all[world.rank], op);
      for (const [dtype, result] of Object.entries(results)) {
        // Of three floats, any two may be added first.
        const firsts = op === 'sum' && dtype[0] === 'f' ? ranksOf(world) : [0];
        const orders = firsts.map((first) => ranksOf(world).map((nth) => all[(first + nth) % world.size][dtype]));
        const matches = orders.map((terms) =>
          agree(
            result,
            terms.reduce((a, b) => a[method](b)),
          ),
        );
        assert.ok(k.stack(matches).any(0).all().item(), `${op} of ${dtype}`);
      }
    }
  },

  async 'a long sum is right, and a sum of floats has the same bits on every rank'(world) {
    const terms = ranksOf(world).map((rank) => sample('i32', rank, RING_LENGTH));
    const own = terms[world.rank];
    const { whole, long, short } = await world.allReduce(
      { whole: own, long: own.cast('f32'), short: own.slice([0, 99]).cast('f32') },
      'sum',
    );
    const arrays = terms.map((term) => term.dataSync());
    assert.deepEqual(
      whole.dataSync(),
      arrays[0].map((_, at) => arrays.reduce((sum, array) => sum + array[at], 0)),
    );
    for (const floats of [long, short]) same(floats, await world.broadcast(floats));
  },

  async 'broadcast, allGather and exchange carry every dtype'(world) {
    const { rank, size } = world;
    const [next, previous] = [(rank + 1) % size, (rank + size - 1) % size];
    for (const dtype of [...NUMERIC, 'bool']) {
      const all = ranksOf(world).map((each) => sample(dtype, each));
      same(await world.broadcast(all[rank], size - 1), all[size - 1]);
      assert.ok(
        agree(await world.allGather(all[rank]), k.stack(all))
          .all()
          .item(),
        dtype,
      );
      same(await world.exchange(all[rank], { to: next, from: previous }), all[previous]);
    }
  },

  async 'trees keep their structure, records match by key, and tensors may be empty'({
    rank,
    size,
    allReduce,
    broadcast,
    allGather,
  }) {
    const [a, b, none] = [k.tensor(1), k.tensor(10), k.zeros([0, 2])];
    const sums = await allReduce([rank % 2 ? { b, a } : { a, b }, [none, a]], 'sum');
    assert.deepEqual(JSON.parse(JSON.stringify(sums)), [{ a: size, b: 10 * size }, [[], size]]);
    assert.deepEqual(await broadcast({ nothing: [] }), { nothing: [] });
    assert.deepEqual((await allGather(none)).shape, [size, 0, 2]);
  },

  async 'the end of a chain gets zeros, and a template is not computed'({ rank, size, exchange, broadcast }) {
    const route = { to: rank + 1 < size ? rank + 1 : null, from: rank > 0 ? rank - 1 : undefined };
    assert.deepEqual((await exchange(k.full([2], rank + 1), route)).toArray(), [rank, rank]);
    assert.deepEqual((await broadcast(k.tensor([7, 8]).take([rank === 0 ? 1 : 99]))).toArray(), [8]);
  },

  async 'calls run in the order in which they were made, and outlast dispose'(world) {
    const slow = k.ones([world.rank === 0 ? 5000 : 1]).max();
    const calls = [world.allReduce(slow, 'sum'), world.allReduce(k.tensor(2), 'sum')];
    slow.dispose();
    assert.deepEqual(
      (await Promise.all(calls)).map((sum) => sum.item()),
      [world.size, 2 * world.size],
    );
  },

  async 'a result does not follow later changes to a wrapped array'(world) {
    for (const array of [new Float32Array(3), k.allocate('f32', 3)]) {
      const result = await world.broadcast(k.wrap(array.fill(world.rank + 1)));
      array.fill(-1);
      assert.deepEqual(result.toArray(), [1, 1, 1]);
    }
  },

  async 'memory goes back after dispose'(world) {
    const x = k.tensor(new Float32Array(1000));
    // Other tensors may be collected meanwhile, so the figure can also fall.
    const before = k.stats().liveBytes;
    const results = [await world.allReduce(x, 'max'), await world.broadcast(x), await world.allGather(x)];
    for (const tensor of [x, ...results]) tensor.dispose();
    assert.ok(k.stats().liveBytes <= before - 4000);
  },

  async 'bad arguments are refused'(world) {
    const x = k.ones([2]);
    await refused(world.allReduce(x, 'mean'), 'VALUE', /"mean" is not a reduction/);
    await refused(world.allReduce({ x, n: 1 }, 'sum'), 'VALUE', /tree\.n: 1 is not a tensor/);
    await refused(world.allReduce(x.gt(0), 'sum'), 'DTYPE', /cast\('i32'\)/);
    await refused(world.broadcast(x, world.size), 'VALUE', /root cannot be/);
    await refused(world.allGather([x]), 'VALUE', /is not a tensor/);
    await refused(world.exchange(x), 'VALUE', /not an object of options/);
    await refused(world.exchange(x, { to: -1 }), 'VALUE', /to cannot be -1/);
    await refused(world.exchange(x, { to: 0 }), 'VALUE', /rank 0 gave \{ to: 0 \}, and rank 0 gave \{ from: null \}/);
  },
};

/** Checks that need a second rank. In each, it is the last rank that differs. */
export const CHECKS_OF_SEVERAL = {
  async 'ranks that disagree each get the error, and can go on'(world) {
    const last = world.size - 1;
    const pick = (usual, odd) => (world.rank === last ? odd : usual);
    const x = k.ones([2, 3]);
    const shapes = `allReduce: tree.x has shape [2, 3] on rank 0, and [3, 2] on rank ${last}. Pad or slice them to one shape.`;
    await refused(world.allReduce({ x: pick(x, x.transpose()) }, 'sum'), 'SHAPE', shapes);
    await refused(world.allGather(pick(x, x.cast('i32'))), 'DTYPE', /f32 on rank 0, and i32 on rank/);
    await refused(world.broadcast(pick({ x }, { x, y: x })), 'VALUE', /has tree\.y/);
    await refused(
      world.allReduce(x, pick('sum', 'max')),
      'VALUE',
      /'sum'\), and rank \d called allReduce\(tree, 'max'/,
    );
    await refused(world.broadcast(x, pick(0, 1)), 'VALUE', /called broadcast\(tree, 1\)/);
    await refused(world.rank === last ? world.barrier() : world.allGather(x), 'VALUE', /called barrier/);
    await refused(world.exchange(x, pick({}, { from: 0 })), 'VALUE', /\{ from: 0 \}, and rank 0 gave \{ to: null \}/);
    assert.equal((await world.allReduce(x.sum(), 'sum')).item(), 6 * world.size);
  },

  async 'a call that fails on one rank fails on all'(world) {
    const isLast = world.rank === world.size - 1;
    const told = isLast ? /^(?!.*failed)/ : /^\w+: rank \d failed: /;
    const x = k.tensor([1, 2]);
    await refused(world.allReduce(x.take([isLast ? 5 : 0]), 'sum'), 'BOUNDS', told);
    await refused(world.broadcast(x, isLast ? 0.5 : 0), 'VALUE', told);
    const large = k.allocate('u8', 2 ** 20);
    if (isLast) k.configure({ memoryLimit: 2 ** 20 });
    await refused(world.allGather(k.wrap(large)), 'OUT_OF_MEMORY', told);
    k.configure({ memoryLimit: Infinity });
    if (isLast) x.dispose();
    await refused(world.allGather(x), 'DISPOSED', told);
  },

  async 'the event loop turns while a rank waits'(world, { signals }) {
    // The last rank comes only once the first has fired a timer in its call, so a call that blocked would never end.

    if (world.rank === world.size - 1) while (!existsSync(`${signals}/turned`)) await setTimeout(5);
    let hasEnded = false;
    const call = world.allReduce(k.tensor(1), 'sum').finally(() => (hasEnded = true));
    if (world.rank === 0) {
      await setTimeout(50);
      assert.equal(hasEnded, false);
      writeFileSync(`${signals}/turned`, '');
    }
    assert.equal((await call).item(), world.size);
  },

  async 'a rank that has reached its end is reported to those that go on'(world) {
    if (world.rank === world.size - 1) return;
    for (const _ of [1, 2]) await refused(world.barrier(), 'VALUE', /rank \d has reached the end of its program/);
  },
};
