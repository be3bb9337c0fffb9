// Runs programs on the device that the environment names, and prints those that the reference disagrees with. It is
// a process of its own because a simulator replaces the whole driver.

import * as k from '../../../src/index.js';
import { addon } from '../../../src/native/addon.js';
import { assertClose } from '../../../src/testing/index.js';
import { LARGE_PROGRAMS } from '../../codegen/support/large-programs.js';
import { dataOn, PROGRAMS } from '../../codegen/support/programs.js';
import { VECTOR_PROGRAMS } from '../../codegen/support/vector-programs.js';
import { METERED } from './metered.js';

const { names, device = {}, sabotage } = JSON.parse(process.argv[2]);

function intercept(name, replacement) {
  const original = addon()[name];
  Object.defineProperty(addon(), name, { value: (...args) => replacement(original, ...args) });
}

// The device is described as `device` says, so that other vector widths and core counts are run too.
intercept('discover', (discover, ...args) => {
  const found = discover(...args);
  return { ...found, devices: found.devices.map((info) => ({ ...info, ...device })) };
});
if (sabotage) {
  intercept('build', (build, background, context, source, ...rest) =>
    build(background, context, source.replaceAll(...sabotage), ...rest),
  );
}

const wrong: string[] = [];
for (const name of names) {
  console.error(`program: ${name}`);
  const program =
    METERED[name]?.program ?? LARGE_PROGRAMS[name]?.[1] ?? VECTOR_PROGRAMS[name]?.[1] ?? PROGRAMS[name][2];
  try {
    const results = [program(dataOn('opencl'))].flat();
    k.computeSync(...results);
    assertClose(results, [program(dataOn('reference'))].flat(), { rtol: 0, atol: 0 });
  } catch (error) {
    wrong.push(`${name}: ${error.message}`);
  }
}
console.log(JSON.stringify({ device: k.zeros([], { device: 'opencl' }).device.name, wrong }));
