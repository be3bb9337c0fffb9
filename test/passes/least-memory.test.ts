import { expect, test } from 'vitest';
import { bytesHeldAfter, orderForLeastMemory } from '../../src/core/least-memory.js';
import { range, seeded } from '../support/seeded.js';

function randomWork(seed) {
  const { below } = seeded(seed);
  const items = range(9);
  const needs = items.map((item) => (item === 0 ? [] : range(below(3)).map(() => below(item))));
  const bytes = items.map(() => 1 + below(4));
  return { items, needs: (item) => needs[item], bytes: (item) => bytes[item] };
}

function heldAfter({ items, needs, bytes }, done) {
  const isHeld = (item) => {
    const users = items.filter((user) => needs(user).includes(item));
    return users.length === 0 || users.some((user) => !done.includes(user));
  };
  return done.filter(isHeld).reduce((sum, item) => sum + bytes(item), 0);
}

const peakOf = (work, order) =>
  Math.max(...order.map((item, at) => heldAfter(work, order.slice(0, at)) + work.bytes(item)));

/** Over all orders. */
function leastPeak(work, done = [], known = new Map()) {
  const key = `${done.toSorted()}`;
  if (done.length === work.items.length || known.has(key)) return known.get(key) ?? 0;
  const ready = work.items.filter((item) => !done.includes(item) && work.needs(item).every((n) => done.includes(n)));
  const held = heldAfter(work, done);
  const peaks = ready.map((item) => Math.max(held + work.bytes(item), leastPeak(work, [...done, item], known)));
  return known.set(key, Math.min(...peaks)).get(key);
}

test('the order is valid, no worse than the given one, and near the best', () => {
  const ratios = range(150).map((seed) => {
    const work = randomWork(seed);
    const order = orderForLeastMemory(work);
    expect(order.toSorted()).toEqual(work.items);
    expect(order.every((item, at) => work.needs(item).every((needed) => order.indexOf(needed) < at))).toBe(true);
    expect(peakOf(work, order)).toBeLessThanOrEqual(peakOf(work, work.items));
    return peakOf(work, order) / leastPeak(work);
  });
  expect(Math.max(...ratios)).toBeLessThanOrEqual(2);
  expect(ratios.reduce((a, b) => a + b) / ratios.length).toBeLessThan(1.15);
});

test('the bytes held after each item are those that are still needed', () => {
  for (const work of range(50).map(randomWork)) {
    expect(bytesHeldAfter(work)).toEqual(work.items.map((item) => heldAfter(work, range(item + 1))));
  }
});

test('10,000 terms that were made before their sum are each made as it needs them', () => {
  const COUNT = 10_000;
  const needs = (item) => (item < COUNT ? [] : [item - COUNT, item > COUNT ? item - 1 : undefined]);
  const work = { items: range(2 * COUNT), needs, bytes: () => 1 };
  expect(Math.max(...bytesHeldAfter({ ...work, items: orderForLeastMemory(work) }))).toBe(2);
});
