// Runs the skeleton programs on the device that the environment names, and prints the names of any that the reference
// disagrees with. It is a process of its own because a simulator replaces the whole driver.
import * as k from '../../../src/index.js';
import { assertClose } from '../../../src/testing/index.js';
import { PROGRAMS, resultsOf } from './programs.js';

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PROGRAMS);
const wrong: string[] = [];
for (const name of names) {
  console.error(`program: ${name}`);
  try {
    const results = resultsOf(name, process.env.KENAZ_DEVICE ?? 'opencl');
    k.computeSync(...results);
    assertClose(results, resultsOf(name, 'reference'), { rtol: 0, atol: 0 });
  } catch (error) {
    wrong.push(`${name}: ${error.message}`);
  }
}
console.log(JSON.stringify({ device: k.zeros([]).device.name, ran: names.length, wrong }, null, 2));
