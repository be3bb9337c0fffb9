// k-means over the rows of a .npy file of any size, of which each rank reads its share in chunks:
//   mpirun -n 3 npx tsx examples/kmeans-mpi.ts [points.npy] [clusters]
import { mkdir } from 'node:fs/promises';
import * as k from 'kenaz';
import { createNpy, type NpyReader, openNpy } from 'kenaz/io';
import { init, type World } from 'kenaz/mpi';
import { countFrom, program } from './support/program.js';
import { shareOf } from './support/shares.js';

type Points = k.Tensor<'f32', [number, number]>;

const asPoints = (rows: k.Tensor): Points => rows.cast('f32').reshape([rows.shape[0], rows.shape[1]]);

async function* ownPoints(world: World, file: NpyReader): AsyncGenerator<Points> {
  for await (const chunk of file.chunks({ range: shareOf(world, file.shape[0]) })) yield asPoints(chunk);
}

/**
 * Coordinates are summed as whole multiples of this. Sums of floats depend on their order, and so on the number of ranks.
 * Each is at most 2^30 units, so an `i64` holds the sum of 2^32.
 */
async function unitFor(world: World, file: NpyReader): Promise<number> {
  let largest = 2 ** -90;
  for await (const points of ownPoints(world, file)) largest = Math.max(largest, points.abs().max().item());
  largest = (await world.allReduce(k.tensor(largest), 'max')).item();
  if (Number.isFinite(largest)) return 2 ** (Math.ceil(Math.log2(largest)) - 30);
  throw new k.KenazError('VALUE', `A coordinate is ${largest}. Give a file of finite numbers.`);
}

/** Moves each centre to the mean of the points nearest to it. One that has none stays. */
async function improve(world: World, file: NpyReader, unit: number, centres: Points): Promise<Points> {
  const [clusters] = centres.shape;
  let own = { sums: k.zeros(centres.shape, { dtype: 'i64' }), counts: k.zeros([clusters], { dtype: 'i64' }) };
  for await (const points of ownPoints(world, file)) {
    const labels = points.expandDims(1).sub(centres).square().sum(2).argmin(1);
    own = {
      sums: own.sums.reduceByIndex(labels, points.div(unit).round().cast('i64'), (a, b) => a.add(b), 0),
      counts: own.counts.add(labels.bincount(clusters).cast('i64')),
    };
    await k.compute(own.sums, own.counts);
  }
  const { sums, counts } = await world.allReduce(own, 'sum');
  const sizes = counts.cast('f32').expandDims(1);
  return k.where(sizes.gt(0), sums.cast('f32').div(sizes).mul(unit), centres);
}

/** The centres, which start as the file's first rows. */
export async function kmeans(world: World, path: string, clusters: number, rounds = 10): Promise<Points> {
  const file = await openNpy(path);
  try {
    if (file.shape.length !== 2 || file.shape[0] < clusters) {
      throw new k.KenazError('SHAPE', `${path} has shape [${file.shape}]. Give a matrix of ${clusters} rows or more.`);
    }
    const unit = await unitFor(world, file);
    let centres = asPoints(await file.read([0, clusters]));
    for (let round = 0; round < rounds; round++) centres = await improve(world, file, unit, centres);
    return centres;
  } finally {
    await file.close();
  }
}

/** Writes points that are scattered around the corners of a square, one piece at a time. */
export async function writeSample(path: string, pieces: number, pointsPerCorner: number): Promise<void> {
  const corners = k.tensor([-5, -5, -5, 5, 5, -5, 5, 5], { shape: [4, 2] });
  const file = await createNpy(path, { dtype: 'f32', shape: [pieces * pointsPerCorner * 4, 2] });
  for (let seed = 0; seed < pieces; seed++) {
    await file.append(k.random.normal([pointsPerCorner, 4, 2], { seed }).add(corners).reshape([-1, 2]));
  }
  await file.close();
}

await program(import.meta.url, async (path, clusters = '4') => {
  const world = await init();
  const sample = 'out/points.npy';
  if (path === undefined && world.rank === 0) {
    await mkdir('out', { recursive: true });
    await writeSample(sample, 8, 2 ** 17);
  }
  await world.barrier();
  const centres = await kmeans(world, path ?? sample, countFrom('number of clusters', clusters));
  if (world.rank === 0) console.log(centres.toArray());
});
