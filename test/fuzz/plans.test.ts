// Compiling needs no driver, so it can be tried on many more programs, and for every kind of device.
import fc from 'fast-check';
import * as k from 'kenaz';
import { test } from 'vitest';
import { TARGETS } from '../codegen/support/targets.js';
import { ProgramArbitrary } from './generator/programs.js';
import { VENUES } from './harness/campaign.js';
import { planOfSource } from './harness/planning.js';

k.configure({ device: 'reference' });

test.each(Object.keys(TARGETS).map((name, seed) => [name, seed]))(
  'every pass gives sound IR for a %s',
  (name, seed) => {
    const programs = new ProgramArbitrary({ sizes: VENUES.driver.sizes, f64: true });
    const compiles = ({ source, setup }) => {
      planOfSource(source, { ...TARGETS[name], exactFaults: setup.target?.exactFaults, grain: setup.target?.grain });
    };
    fc.assert(fc.property(programs, compiles), { seed, numRuns: 100 });
  },
);
