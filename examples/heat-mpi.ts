// A hot disc cools in a plate with a cold rim, of which each rank holds a strip of rows:
//   mpirun -n 3 npx tsx examples/heat-mpi.ts [side] [steps]
import { mkdir } from 'node:fs/promises';
import * as k from 'kenaz';
import { saveNpy } from 'kenaz/io';
import { init, type World } from 'kenaz/mpi';
import { countFrom, program } from './support/program.js';
import { shareOf } from './support/shares.js';

type Rows = k.Tensor<'f32', [number, number]>;

/** Diffusivity times the time step, over the squared cell width. The scheme is stable up to 1/4. */
const RATE = 0.2;

/** Each operation is rounded by itself, so a cell's bits do not depend on the strip that it is in. */
const step = k.jit((rowAbove: Rows, u: Rows, rowBelow: Rows): Rows => {
  const tall = k.concat([rowAbove, u, rowBelow]);
  const wide = u.pad([
    [0, 0],
    [1, 1],
  ]);
  const vertical = tall.slice([0, -2]).add(tall.slice([2]));
  const horizontal = wide.slice(null, [0, -2]).add(wide.slice(null, [2]));
  return u.add(vertical.add(horizontal).sub(u.mul(4)).mul(RATE));
});

/** The whole plate after `steps` steps. */
export async function cool(world: World, side: number, steps: number): Promise<Rows> {
  if (side < world.size) throw new k.KenazError('VALUE', `A side of ${side} leaves a rank with no rows. Give more.`);
  const [start, stop] = shareOf(world, side);
  let u: Rows = k.tabulate([stop - start, side], (row, column) => {
    const [y, x] = [row.add(start), column].map((index) => index.cast('f32').sub(side / 2));
    return y
      .square()
      .add(x.square())
      .lt((side / 4) ** 2)
      .cast('f32');
  });
  const above = world.rank > 0 ? world.rank - 1 : null;
  const below = world.rank < world.size - 1 ? world.rank + 1 : null;
  for (let done = 0; done < steps; done++) {
    // A rank with no neighbour gets zeros, which is the cold rim.
    const rowAbove = await world.exchange(u.slice([-1]), { to: below, from: above });
    const rowBelow = await world.exchange(u.slice([0, 1]), { to: above, from: below });
    u = step(rowAbove, u, rowBelow);
    await k.compute(u);
  }
  const inPlace = u.pad([
    [start, side - stop],
    [0, 0],
  ]);
  return world.allReduce(inPlace, 'sum');
}

await program(import.meta.url, async (side = '512', steps = '500') => {
  const world = await init();
  const plate = await cool(world, countFrom('side', side), countFrom('number of steps', steps));
  if (world.rank > 0) return;
  await mkdir('out', { recursive: true });
  await saveNpy('out/heat.npy', plate);
  console.log('Wrote out/heat.npy');
});
