import * as k from 'kenaz';
import { describe, test } from 'vitest';
import { expectStable, PROPERTIES } from './support/properties.js';

k.configure({ device: 'wasm' });

// From 65 on the algorithms work by blocks, and these sizes leave a part of one over.
const SQUARE = [
  ['f64', 2, 2],
  ['f32', 23, 23],
  ['f32', 70, 70],
];
const TALL = ['f64', 133, 66];
const WIDE = ['f32', 65, 70];
const SHAPES = {
  lu: [...SQUARE, ['f64', 3, 10], ['f64', 97, 66], WIDE],
  qr: [...SQUARE, ['f32', 9, 1], ['f64', 97, 66], WIDE],
  svd: [['f32', 23, 23], ['f64', 3, 10], TALL],
  // Its blocks are those of svd, and the inverse's those of solve.
  lstsq: [
    ['f32', 23, 9],
    ['f64', 3, 10],
  ],
  inv: [SQUARE[1]],
  'solveTriangular, lower': SQUARE.slice(1),
  'solveTriangular, upper': SQUARE.slice(1),
};

describe.each(Object.keys(PROPERTIES))('%s is backward stable', (name) => {
  test.each(SHAPES[name] ?? SQUARE)('in %s at %i by %i', (dtype, ...shape) => {
    // Checking a large result in JS is slow, so each shape takes a third of the kinds.
    const kinds = Object.keys(PROPERTIES[name].kinds).filter(
      (_, nth) => shape[0] < 64 || nth % 3 === (shape[0] + shape[1]) % 3,
    );
    expectStable(name, { shape, dtype, kinds });
  });
});
