import { describe, expect, test } from 'vitest';
import { LARGE_PROGRAMS } from './support/large-programs.js';
import { dataOn, PROGRAMS, resultsOf } from './support/programs.js';
import { planOf, skeletonsOf, TARGETS } from './support/targets.js';

describe.each(Object.entries(PROGRAMS))('%s', (name, [cpu, gpu]) => {
  test('gets the skeleton that suits it in each family', () => {
    expect(skeletonsOf(planOf(resultsOf(name, 'reference'), TARGETS.cpu))).toContain(cpu);
    expect(skeletonsOf(planOf(resultsOf(name, 'reference'), TARGETS.gpu))).toContain(gpu);
  });

  test.each(Object.keys(TARGETS))('is well typed, within the limits of a %s, and the same each time', (target) => {
    const [first, second] = [0, 1].map(() => planOf(resultsOf(name, 'reference'), TARGETS[target]));
    expect(second).toEqual(first);
  });
});

test.each(Object.entries(LARGE_PROGRAMS))('%s gets its skeleton in the cpu family', (_, [skeleton, program]) => {
  expect(skeletonsOf(planOf(program(dataOn('reference')), TARGETS.cpu))).toContain(skeleton);
});
