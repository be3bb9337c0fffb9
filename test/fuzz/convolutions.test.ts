// The general fuzzer seldom draws a convolution with enough filters to be staged, so this draws nothing else.
import * as k from 'kenaz';
import { expect, onTestFinished, test } from 'vitest';
import { skeletonsOf, TARGETS } from '../codegen/support/targets.js';
import { OCLGRIND, UNOPTIMISED } from '../drivers/support/oclgrind.js';
import { range } from '../support/seeded.js';
import { Dice } from './generator/dice.js';
import { spell } from './generator/draft.js';
import { BORDERS } from './generator/expressions.js';
import { planOfSource } from './harness/planning.js';
import { Runner } from './harness/runner.js';

function convolution(seed, widths, longest) {
  const dice = new Dice(seed);
  const pair = (least, most) => [0, 1].map(() => dice.int(least, most));
  const [dtype, groups, channels] = [dice.pick(['f32', 'f32', 'f64', 'i32']), dice.pick([1, 1, 2]), dice.int(3, 6)];
  const image = [dice.int(1, 2), groups * channels, dice.int(9, 14), dice.int(dice.pick([9, 20]), longest)];
  const filter = [groups * dice.int(4, 9), channels, ...(dice.chance(0.2) ? pair(1, 5) : pair(3, 5))];
  const optional = dice.some({ stride: pair(1, 3), dilation: pair(1, 2), border: dice.pick(BORDERS) });
  const options = spell({ groups, padding: [pair(0, 3), pair(0, 3)], ...optional });
  const [x, w] = [image, filter].map((shape, nth) => `data('${dtype}', [${shape}], 'whole', ${seed + nth})`);
  const source = `(k, data) => [${x}.abs().conv2d(${w}${dice.pick(['', '.flip(3)'])}, ${options}).add(1)]`;
  const limits = dice.some({ computeUnits: 6, localBytes: 16384 });
  const target = { grain: 2, vectorWidth: dice.pick(widths), ...limits };
  return { setup: { schedule: 'cpu', memory: 'shared', target }, source };
}

const isStaged = ({ source, setup }) =>
  skeletonsOf(planOfSource(source, { ...TARGETS.cpu, ...setup.target })).includes('convolution');

test.each([
  ['WebAssembly', { KENAZ_DEVICE: 'wasm' }, 60, [4], 100],
  ['the driver', {}, 10, [8, 16], 300],
  ['Oclgrind', { ...OCLGRIND, ...UNOPTIMISED }, 12, [4, 8, 16], 40],
])('drawn convolutions agree with the reference on %s', async (_, env, seeds, widths, longest) => {
  k.configure({ device: 'reference' });
  const programs = range(seeds).map((seed) => convolution(seed, widths, longest));
  const [runner, reached] = [new Runner(env, 120), []];
  onTestFinished(() => runner.close());
  for (const program of programs.filter(isStaged)) {
    const { skeletons } = await runner.run(program).catch((error) => expect.fail(`${error}\n${spell(program)}`));
    reached.push(...skeletons);
  }
  expect(reached).toContain('cpu convolution');
});
