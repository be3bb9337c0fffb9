import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import * as k from 'kenaz';
import { expect, test, vi } from 'vitest';
import { areRight, train } from '../../examples/classifier.js';
import { diffuse } from '../../examples/heat.js';
import { drawDigits, readDataset } from '../../examples/support/datasets.js';
import { greyOf, scene } from '../../examples/support/pictures.js';
import { recover } from '../../examples/unheat.js';
import { expectRefusal, scratch } from '../io/support.js';

k.configure({ device: 'wasm' });

test('the classifier learns digits that it has not seen', async () => {
  const report = vi.fn();
  const network = await train(drawDigits(1280, 1), 8, report);
  expect(areRight(network, drawDigits(200, 7)).mean().item()).toBeGreaterThan(0.8);
  expect(report).toHaveBeenLastCalledWith(80, 80, expect.stringContaining('loss'));
});

test('descent undoes most of a little diffusion', async () => {
  const original = greyOf(scene(24, 32));
  const blurred = diffuse(original, 2);
  const errorOf = (picture) => picture.sub(original).square().mean().sqrt().item();
  expect(errorOf(await recover(blurred, 2, 100, () => {}))).toBeLessThan(errorOf(blurred) / 2);
});

const idx = (sizes, ...elements) =>
  Uint8Array.of(0, 0, 8, sizes.length, ...sizes.flatMap((size) => [0, 0, 0, size]), ...elements);

function folderWith(changes = {}) {
  const folder = scratch();
  const files = {
    'train-images-idx3-ubyte.gz': gzipSync(idx([2, 1, 2], 1, 2, 3, 4)),
    'train-labels-idx1-ubyte': idx([2], 7, 0),
    't10k-images.idx3-ubyte': idx([1, 1, 2], 5, 6),
    't10k-labels-idx1-ubyte': idx([1], 3),
    ...changes,
  };
  for (const [name, bytes] of Object.entries(files)) if (bytes) writeFileSync(join(folder, name), bytes);
  return folder;
}

test('IDX files load, gzipped or not', async () => {
  const { train: first, test: second } = await readDataset(folderWith());
  expect([first.images, first.labels, second.images, second.labels].map((each) => each.toArray())).toEqual([
    [[[1, 2]], [[3, 4]]],
    [7, 0],
    [[[5, 6]]],
    [3],
  ]);
});

test.each([
  [{ 't10k-labels-idx1-ubyte': undefined }, 'no t10k-labels file'],
  [{ 't10k-labels-idx1-ubyte': idx([2], 3, 3) }, '1 t10k images and 2 labels'],
  [{ 't10k-labels-idx1-ubyte': idx([1, 1], 3) }, 'not IDX bytes of rank 1'],
  [{ 't10k-images.idx3-ubyte': idx([1, 1, 2], 5) }, '1 bytes for the shape [1, 1, 2]'],
  [{ 't10k-images.idx3-ubyte': idx([1, 2, 1], 5, 6) }, '2 × 1'],
  [{ 'train-images-idx3-ubyte.gz': gzipSync(idx([1], 1)).subarray(0, 12) }, 'train-images'],
])('a bad folder is refused: %#', (changes, reason) =>
  expectRefusal(readDataset(folderWith(changes)), 'FORMAT', reason),
);
