import { expect, test } from 'vitest';
import { LARGE_PROGRAMS } from '../codegen/support/large-programs.js';
import { PROGRAMS } from '../codegen/support/programs.js';
import { runPrograms } from './support/spawn.js';

test.each([
  ['cpu', {}],
  ['cpu', { vectorWidth: 8, computeUnits: 6, localBytes: 32768 }],
  ['gpu', {}],
])('every skeleton of the %s family is exact on the driver, described with %o', (schedule, device) => {
  const names = Object.keys({ ...PROGRAMS, ...(schedule === 'cpu' && LARGE_PROGRAMS) });
  const { wrong, said } = runPrograms({ names, device }, { KENAZ_SCHEDULE: schedule });
  expect({ wrong, said }).toEqual({ wrong: [], said: {} });
});
