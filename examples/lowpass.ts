// Blurs a picture by fading its high frequencies: npx tsx examples/lowpass.ts [photo.png] [cycles per pixel]
import * as k from 'kenaz';
import { type Grey, greyOf, load, save } from './support/pictures.js';
import { numberFrom, program } from './support/program.js';

const MARGIN = 32;

/** The cycles per pixel of each term of a transform of length `n`, without their signs. */
function frequencies(n: number): k.Tensor<'f32', [number]> {
  return k.tabulate([n], (i) => k.expr`minimum(${i}, ${n} - ${i})`.cast('f32').div(n));
}

export function lowpass(image: Grey, cutoff: number): Grey {
  const [height, width] = image.shape;
  const [fy, fx] = [frequencies(height).expandDims(1), frequencies(width)];
  const gain = k.expr`exp(-(${fy} ** 2 + ${fx} ** 2) / (2 * ${cutoff} ** 2))`;
  const { re, im } = k.fft2({ re: image });
  return k.ifft2({ re: re.mul(gain), im: im.mul(gain) }).re;
}

await program(import.meta.url, async (file, cutoff = '0.04') => {
  // To a Fourier transform, opposite edges touch. A mirrored margin keeps them from bleeding into each other.
  const sides = [MARGIN, MARGIN] as const;
  const framed = greyOf(await load(file)).pad([sides, sides], { border: 'symmetric' });
  const smooth = lowpass(framed, numberFrom('cutoff', cutoff, 0));
  await save('lowpass', smooth.slice([MARGIN, -MARGIN], [MARGIN, -MARGIN]));
});
