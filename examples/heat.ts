// Lets a picture's brightness flow like heat in an insulated plate: npx tsx examples/heat.ts [photo.png] [steps]
import * as k from 'kenaz';
import { type Grey, greyOf, load, save } from './support/pictures.js';
import { countFrom, program } from './support/program.js';

/** Diffusivity times the time step, over the squared cell width. The scheme is stable up to 1/4. */
export const RATE = 0.2;

const LAPLACIAN = k.tensor([
  [0, 1, 0],
  [1, -4, 1],
  [0, 1, 0],
]);

export function diffuse(start: Grey, steps: number): Grey {
  return k.repeat(steps, start, (u) => u.add(u.conv2d(LAPLACIAN, { padding: 'same', border: 'edge' }).mul(RATE)));
}

await program(import.meta.url, async (file, steps = '200') => {
  await save('heat', diffuse(greyOf(await load(file)), countFrom('number of steps', steps)));
});
