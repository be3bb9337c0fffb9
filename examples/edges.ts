// Finds the edges in a picture, and compares the device with the reference: npm start [-- photo.png]
import * as k from 'kenaz';
import { type Colour, type Grey, greyOf, load, save } from './support/pictures.js';
import { program } from './support/program.js';

const BELL = k.tensor([[1, 4, 6, 4, 1]]);
const SOBEL = k.tensor([
  [-1, 0, 1],
  [-2, 0, 2],
  [-1, 0, 1],
]);
const KEEP_SIZE = { padding: 'same', border: 'edge' } as const;

/** Below this, a slope is rounding error: a blank picture must not be stretched into noise. */
const FAINTEST = 1e-3;

export function edges(picture: Colour): Grey {
  const gaussian = BELL.transpose().matmul(BELL).div(256);
  const smooth = greyOf(picture).conv2d(gaussian, KEEP_SIZE);
  const across = smooth.conv2d(SOBEL, KEEP_SIZE);
  const down = smooth.conv2d(SOBEL.transpose(), KEEP_SIZE);
  const slope = k.map([across, down], (dx, dy) => dx.square().add(dy.square()).sqrt());
  const steepest = slope.reduce((a, b) => a.maximum(b), 0, { commutative: true });
  return slope.div(steepest.maximum(FAINTEST));
}

async function timed(picture: Colour): Promise<{ result: Grey; ms: number }> {
  const start = performance.now();
  const result = edges(picture);
  await k.compute(result);
  return { result, ms: performance.now() - start };
}

async function median(picture: Colour, runs: number): Promise<number> {
  const times: number[] = [];
  while (times.length < runs) times.push((await timed(picture)).ms);
  return times.sort((a, b) => a - b)[runs >> 1];
}

await program(import.meta.url, async (file) => {
  const picture = await load(file);
  await k.compute(picture);
  const { device, shape } = picture;
  console.log(`Picture:    ${file ?? 'a rendered scene'}, ${shape[1]} × ${shape[0]}`);
  console.log(`Device:     ${device.name} (${device.platform})`);

  const first = await timed(picture);
  if (device.kind === 'reference') {
    console.log(`Time:       ${first.ms.toFixed(0)} ms`);
    console.log('This ran in plain JS and not on OpenCL, so there are no kernels and no speed-up to show.');
  } else {
    console.log(`\n${k.explain(edges(picture))}\n`);
    const ms = await median(picture, 25);
    console.log(`Time:       ${ms.toFixed(2)} ms (${first.ms.toFixed(0)} ms the first time, with compilation)`);
    const plain = picture.to('reference');
    await k.compute(plain);
    const reference = await timed(plain);
    console.log(`Reference:  ${reference.ms.toFixed(0)} ms, so a speed-up of ${(reference.ms / ms).toFixed(1)}×`);
    console.log(`Difference: at most ${reference.result.sub(first.result).abs().max().item().toExponential(1)}`);
  }
  await save('edges', first.result);
});
