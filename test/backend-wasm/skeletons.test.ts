import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import { test } from 'vitest';
import { dataOn, PROGRAMS } from '../codegen/support/programs.js';

test.each(Object.keys(PROGRAMS))('%s is exact', (name) => {
  const program = PROGRAMS[name][2];
  k.configure({ device: 'wasm' });
  const results = [program(dataOn('wasm'))].flat();
  k.computeSync(...results);
  k.configure({ device: 'reference' });
  assertClose(results, [program(dataOn('reference'))].flat(), { rtol: 0, atol: 0 });
});
