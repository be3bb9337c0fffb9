// Shows that the fuzzer can fail. Each program here misbehaves on the device, as a faulty compiler or driver would.
import fc from 'fast-check';
import * as k from 'kenaz';
import { afterAll, expect, test } from 'vitest';
import { ProgramArbitrary, snippetOf } from './generator/programs.js';
import { Runner } from './harness/runner.js';

const runner = new Runner({}, 120);
afterAll(() => runner.close());

const setup = { schedule: 'cpu', memory: 'shared' };
const programOf = (right, wrong) => ({
  setup,
  source: `(k, data) => [k.zeros([]).device.kind === 'reference' ? ${right} : ${wrong}]`,
});

test.each([
  ['one ULP in an exact result', 'k.tensor([5, 1])', 'k.tensor([5, 1 + 2 ** -23])', /at \[1\], but should be 1 ± 0\./],
  ['the sign of a zero', 'k.tensor(0)', 'k.tensor(-0)', /is -0/],
  ['five ULPs in exp', 'k.tensor(0).exp()', 'k.tensor(1 + 5 * 2 ** -23)', /should be 1 ± 4/],
  ['a lost BOUNDS error', 'k.ones([1]).take([1])', 'k.tensor([1])', /Only the reference/],
  ['a changed input', 'k.tensor(1)', "(data('i32', [1], [0, 0], 1).viewSync().fill(7), k.tensor(1))", /has changed/],
  ['a word from the driver', 'k.tensor(1)', "(console.error('Invalid read'), k.tensor(1))", /Invalid read/],
  ['a crash', 'k.tensor(1)', "process.kill(process.pid, 'SIGKILL')", /died, with SIGKILL/],
])('%s is a failure', async (_, right, wrong, pattern) => {
  await expect(runner.run(programOf(right, wrong))).rejects.toThrow(pattern);
  await expect(runner.run(programOf('k.tensor(1)', 'k.tensor(1)'))).resolves.toMatchObject({ exact: 1 });
});

test('a vmap that differs from a loop in JS is a failure', async () => {
  const source = `(k) => {
    let calls = 0;
    return k.vmap((x) => [x.add(calls++)], { inAxes: [0], outAxes: [0] })(k.zeros([2]));
  }`;
  await expect(runner.run({ setup, source })).rejects.toThrow(/By a loop in JS.* is 1 at \[1\]/);
});

test('a hang is a failure', async () => {
  const hung = new Runner({}, 2).run({ setup, source: '() => { for (;;); }' });
  await expect(hung).rejects.toThrow('no result after 2 s');
});

test('a failure shrinks to the operation that causes it', () => {
  k.configure({ device: 'reference' });
  const programs = new ProgramArbitrary({ sizes: [[1, 500]], f64: true });
  const isLongWithMatmul = ({ source, operations }) => operations > 6 && source.includes('.matmul(');
  let isShrinking = false;
  const property = fc.property(programs, (program) => {
    isShrinking ||= isLongWithMatmul(program);
    return !(isShrinking && program.source.includes('.matmul('));
  });
  const [shrunk] = fc.check(property, { seed: 1 }).counterexample;
  expect(shrunk.operations).toBeLessThanOrEqual(2);
  expect(snippetOf(shrunk)).toContain('await assertAgrees({ schedule:');
});
