// Draws the Mandelbrot set: npx tsx examples/mandelbrot.ts [size]
import * as k from 'kenaz';
import { save } from './support/pictures.js';
import { countFrom, program } from './support/program.js';

/** For each c in a square of the plane, how many steps of z → z² + c stay within radius 2, up to `limit`. */
export function escapeTimes<N extends number>(size: N, limit: number): k.Tensor<'i32', [N, N]> {
  const [re, im] = [k.linspace(-2, 0.5, size), k.linspace(1.25, -1.25, size).expandDims(1)];
  return k.map([re, im], (a, b) => {
    const [, , steps] = k.loop(
      [a, b, k.i32(0)],
      ([x, y, n]) => k.expr`${x} ** 2 + ${y} ** 2 <= 4 && ${n} < ${limit}`,
      ([x, y, n]) => [k.expr`${x} ** 2 - ${y} ** 2 + ${a}`, k.expr`2 * ${x} * ${y} + ${b}`, n.add(1)],
    );
    return steps;
  });
}

await program(import.meta.url, async (size = '1024') => {
  const limit = 256;
  const steps = escapeTimes(countFrom('size', size), limit).cast('f32').expandDims(2);
  const tint = k.tensor([0.9, 0.55, 0.3]);
  await save('mandelbrot', k.expr`${steps} < ${limit} ? ((${steps} + 1) / 64) ** ${tint} : 0`);
});
