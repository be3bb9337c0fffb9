// Compiling needs no driver, so it can be tried on many more programs, and for every kind of device.
import fc from 'fast-check';
import * as k from 'kenaz';
import { test } from 'vitest';
import { nodeOf } from '../../src/ops/arguments/handle.js';
import { planOf, TARGETS } from '../codegen/support/targets.js';
import { data } from './generator/data.js';
import { ProgramArbitrary } from './generator/programs.js';
import { VENUES } from './harness/campaign.js';

k.configure({ device: 'reference' });

test.each(Object.keys(TARGETS).map((name, seed) => [name, seed]))(
  'every pass gives sound IR for a %s',
  (name, seed) => {
    const programs = new ProgramArbitrary({ sizes: VENUES.driver.sizes, f64: true });
    const compiles = ({ source, setup }) => {
      const results = new Function(`return ${source}`)()({ ...k, jit: (fn) => fn }, data);
      const pending = results.filter((tensor) => nodeOf(tensor, 'test').source.kind !== 'input');
      planOf(pending, { ...TARGETS[name], exactFaults: setup.target?.exactFaults, grain: setup.target?.grain });
    };
    fc.assert(fc.property(programs, compiles), { seed, numRuns: 100 });
  },
);
