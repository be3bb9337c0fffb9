// Recovers a picture after its heat has spread, by gradient descent through the simulation:
// npx tsx examples/unheat.ts [photo.png] [steps of heat] [steps of descent]
import * as k from 'kenaz';
import { diffuse } from './heat.js';
import { type Grey, greyOf, load, save } from './support/pictures.js';
import { countFrom, program, progress } from './support/program.js';

/** The picture that `steps` of diffusion would turn into `blurred`, as nearly as Nesterov's method finds it. */
export async function recover(blurred: Grey, steps: number, iterations: number, report = progress): Promise<Grey> {
  const misfit = (guess: Grey) => diffuse(guess, steps).sub(blurred).square().sum().div(2);
  const improve = k.jit((guess: Grey, before: Grey, momentum: k.Tensor<'f32', []>) => {
    const ahead = guess.add(guess.sub(before).mul(momentum));
    const [loss, gradient] = k.valueAndGrad(misfit)(ahead);
    // Diffusion makes nothing larger, so a step of 1 is safe. A brightness lies from 0 to 1.
    return { loss, next: ahead.sub(gradient).clamp(0, 1) };
  });
  await k.compute(blurred);
  let [guess, before] = [blurred, blurred];
  for (let done = 0; done < iterations; done++) {
    const { loss, next } = improve(guess, before, k.tensor(done / (done + 3)));
    await k.compute(loss, next);
    [guess, before] = [next, guess];
    report(done + 1, iterations, `the misfit is ${loss.item().toPrecision(3)}`);
  }
  return guess;
}

await program(import.meta.url, async (file, heat = '30', descent = '300') => {
  const [steps, iterations] = [
    countFrom('number of steps of heat', heat),
    countFrom('number of steps of descent', descent),
  ];
  const original = greyOf(await load(file));
  const blurred = diffuse(original, steps);
  const recovered = await recover(blurred, steps, iterations);
  const [before, after] = [blurred, recovered].map((picture) =>
    picture.sub(original).square().mean().sqrt().item().toFixed(4),
  );
  console.log(`The root mean square error was ${before}, and is now ${after}.`);
  await save('unheat', k.concat([original, blurred, recovered], 1));
});
