import * as k from 'kenaz';
import { describe, test } from 'vitest';
import { expectStable, PROPERTIES } from './support/properties.js';

k.configure({ device: 'wasm' });

// From 65 on the algorithms work by blocks, and 70 leaves a part of one over.
const SQUARE = [
  ['f32', 1, 1],
  ['f64', 2, 2],
  ['f32', 7, 7],
  ['f64', 33, 33],
  ['f32', 70, 70],
];
const OBLONG = [
  ['f32', 9, 1],
  ['f64', 3, 10],
  ['f64', 133, 66],
  ['f32', 65, 97],
];

describe.each(Object.keys(PROPERTIES))('%s is backward stable', (name) => {
  test.each(PROPERTIES[name].square ? SQUARE : [...SQUARE, ...OBLONG])('in %s at %i by %i', (dtype, ...shape) => {
    expectStable(name, { shape, dtype });
  });
});
