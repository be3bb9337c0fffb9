// Repaints a picture in a few colours, chosen by k-means: npx tsx examples/kmeans.ts [photo.png] [colours]
import * as k from 'kenaz';
import { type Colour, load, save } from './support/pictures.js';
import { countFrom, program } from './support/program.js';

type Points<N extends number> = k.Tensor<'f32', [N, 3]>;

function nearest<N extends number, K extends number>(points: Points<N>, centres: Points<K>): k.Tensor<'i32', [N]> {
  return points.expandDims(1).sub(centres).square().sum(2).argmin(1);
}

/** Moves each centre to the mean of the points nearest to it. One that has none stays. */
function improve<N extends number, K extends number>(points: Points<N>, centres: Points<K>): Points<K> {
  const labels = nearest(points, centres);
  const sums = k.zeros(centres.shape).reduceByIndex(labels, points, (a, b) => a.add(b), 0);
  const counts = labels.bincount(centres.shape[0]).cast('f32').expandDims(1);
  return k.where(counts.gt(0), sums.div(counts), centres);
}

export async function kmeans(picture: Colour, colours: number, rounds = 20): Promise<Colour> {
  const points = picture.reshape([-1, 3]);
  let centres = points.take(k.random.integers([colours], { high: points.shape[0], seed: 1 }));
  for (let round = 0; round < rounds; round++) {
    centres = improve(points, centres);
    await k.compute(points, centres);
  }
  return centres.take(nearest(points, centres)).reshape(picture.shape);
}

await program(import.meta.url, async (file, colours = '8') => {
  await save('kmeans', await kmeans(await load(file), countFrom('number of colours', colours)));
});
