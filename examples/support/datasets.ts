// Small labelled pictures: from the four IDX files of a data set such as MNIST, or drawn here.
import { readdir, readFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { gunzipSync } from 'node:zlib';
import * as k from 'kenaz';

export interface Labelled {
  readonly images: k.Tensor<'u8', [number, number, number]>;
  readonly labels: k.Tensor<'u8', [number]>;
}

export interface Dataset {
  readonly train: Labelled;
  readonly test: Labelled;
}

const NAMES =
  'Give a folder with train-images-idx3-ubyte, train-labels-idx1-ubyte and the two t10k files, gzipped or not.';

function refuse(path: string, reason: string, cause?: unknown): never {
  throw new k.KenazError('FORMAT', `Cannot read ${path}: ${reason}. ${NAMES}`, { cause });
}

/** An IDX file has two zeros, 8 for bytes, its rank, a big-endian size for each axis, and then the elements. */
async function readIdx(folder: string, stem: string, rank: number): Promise<{ sizes: number[]; bytes: Uint8Array }> {
  const names = await readdir(folder).catch((cause) => refuse(folder, 'it is not a folder', cause));
  const name = names.sort().find((each) => each.startsWith(stem)) ?? refuse(folder, `it has no ${stem} file`);
  const path = join(folder, name);
  const file = await readFile(path)
    .then((raw) => (raw[0] === 0x1f ? gunzipSync(raw) : raw))
    .catch((cause) => refuse(path, cause.message, cause));
  const start = 4 + 4 * rank;
  if (file.length < start || file.readUInt32BE(0) !== 0x800 + rank) refuse(path, `it is not IDX bytes of rank ${rank}`);
  const sizes = Array.from({ length: rank }, (_, axis) => file.readUInt32BE(4 + 4 * axis));
  const count = sizes.reduce((product, size) => product * size);
  if (count === 0 || file.length - start !== count)
    refuse(path, `it has ${file.length - start} bytes for the shape [${sizes.join(', ')}]`);
  return { sizes, bytes: file.subarray(start) };
}

async function readLabelled(folder: string, part: string): Promise<Labelled> {
  const {
    sizes: [count, height, width],
    bytes,
  } = await readIdx(folder, `${part}-images`, 3);
  const labels = await readIdx(folder, `${part}-labels`, 1);
  if (labels.sizes[0] !== count) refuse(folder, `it has ${count} ${part} images and ${labels.sizes[0]} labels`);
  return {
    images: k.tensor(bytes, { shape: [count, height, width] }),
    labels: k.tensor(labels.bytes, { shape: [count] }),
  };
}

export async function readDataset(given: string): Promise<Dataset> {
  // npm runs scripts from the package's folder, and notes where it was called from.
  const folder = resolve(process.env.INIT_CWD ?? '', given);
  const [train, test] = [await readLabelled(folder, 'train'), await readLabelled(folder, 't10k')];
  const [a, b] = [train, test].map(({ images }) => images.shape.slice(1).join(' × '));
  return a === b ? { train, test } : refuse(folder, `its train images are ${a}, and its t10k images ${b}`);
}

/** The bars of a calculator's digit: the centre of each, down and across, and half of its height and width. */
const BARS = k.tensor([
  [-8, 0, 0, 4],
  [-4, 4, 4, 0],
  [4, 4, 4, 0],
  [8, 0, 0, 4],
  [4, -4, 4, 0],
  [-4, -4, 4, 0],
  [0, 0, 0, 4],
]);
/** For each digit, a bit for each bar that is lit. */
const LIT = k.tensor([0x3f, 0x06, 0x5b, 0x4f, 0x66, 0x6d, 0x7d, 0x07, 0x7f, 0x6f], { dtype: 'i32' });

/** A calculator's digits, each moved, slanted and speckled at random. */
export function drawDigits(count: number, seed: number): Labelled {
  const labels = k.random.integers([count], { high: 10, seed });
  const poses = k.random.uniform([count, 3], { seed: seed + 1 }).sub(0.5);
  const ink = k.tabulate([count, 28, 28, 7], (nth, row, column, bar) => {
    const y = k.expr`f32(${row}) - 13.5 + 6 * ${poses.at(nth, 0)}`.cast('f32');
    const x = k.expr`f32(${column}) - 13.5 + 8 * ${poses.at(nth, 1)} + 0.6 * ${y} * ${poses.at(nth, 2)}`.cast('f32');
    const [down, across] = [y, x].map((at, axis) =>
      at
        .sub(BARS.at(bar, axis))
        .abs()
        .sub(BARS.at(bar, axis + 2))
        .maximum(0),
    );
    const isLit = LIT.at(labels.at(nth)).shr(bar).and(1).cast('f32');
    return k.expr`${isLit} * clamp(1.8 - hypot(${down}, ${across}), 0, 1)`;
  });
  const speckles = k.random.normal([count, 28, 28], { seed: seed + 2 }).mul(0.15);
  return { images: ink.max(3).add(speckles).mul(255).cast('u8'), labels: labels.cast('u8') };
}
