// Tries the gpu family on two more compilers: Intel's, for an integrated GPU, and Mesa's Rusticl, which also runs it.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ensurePackages } from '../scripts/debian.mjs';
import { PROGRAMS, resultsOf } from '../test/codegen/support/programs.js';
import { planOf, TARGETS } from '../test/codegen/support/targets.js';

const RUSTICL = { OCL_ICD_VENDORS: 'rusticl.icd', RUSTICL_ENABLE: 'llvmpipe', LP_CL: '1', KENAZ_DEVICE: 'llvmpipe' };

/** The tests that Rusticl 22.3 fails, and why. They still run, and each failure is printed. */
const RUSTICL_FAULTS: Record<string, string> = {
  'nothing times 0 is simplified': 'Mesa folds x * 0.0f to 0, though x may be NaN',
  'reductions of nothing': 'Mesa folds 0.0f / x to 0, though x may be 0',
  'more elements than i32 can count': 'the device has no buffer that large, and Kenaz refuses it',
};

function compilesForIntel(): boolean {
  const plans = Object.keys(PROGRAMS).map((name) => planOf(resultsOf(name, 'reference'), TARGETS.gpu));
  const kernels = new Map(plans.flatMap(({ launches }) => launches.map(({ kernel }) => [kernel.source, kernel.name])));
  const cwd = mkdtempSync(join(tmpdir(), 'kenaz-ocloc-'));
  const refused = [...kernels].filter(([source, name]) => {
    writeFileSync(join(cwd, 'kernel.cl'), source);
    const args = ['compile', '-file', 'kernel.cl', '-device', 'tgllp', '-options', '-cl-std=CL1.2'];
    const { status, stdout, error } = spawnSync('ocloc', args, { cwd, encoding: 'utf8' });
    if (status !== 0) console.error(`ocloc refused ${name}:\n${error?.message ?? stdout}`);
    return status !== 0;
  });
  rmSync(cwd, { recursive: true });
  console.log(`ocloc compiled ${kernels.size - refused.length} of ${kernels.size} kernels for Tiger Lake.`);
  return refused.length === 0;
}

function passesOnRusticl(): boolean {
  const args = ['node_modules/vitest/vitest.mjs', 'run', '--project', 'opencl-gpu', 'test/ops'];
  const report = 'out/rusticl.json';
  rmSync(report, { force: true });
  const reporters = ['--reporter=default', '--reporter=json', `--outputFile.json=${report}`];
  spawnSync(process.execPath, [...args, ...reporters], { stdio: 'inherit', env: { ...process.env, ...RUSTICL } });
  const { numPassedTests, testResults } = JSON.parse(readFileSync(report, 'utf8'));
  const hasFailed = ({ status }) => status === 'failed';
  const failures: string[] = testResults.filter(hasFailed).flatMap(({ name, assertionResults }) => {
    const titles = assertionResults.filter(hasFailed).map(({ title }) => title);
    return titles.length > 0 ? titles : [name];
  });
  console.log(`Rusticl passed ${numPassedTests} tests, and failed ${failures.length}.`);
  for (const title of failures) console.log(`  ${title}: ${RUSTICL_FAULTS[title] ?? 'NOT A KNOWN FAULT OF RUSTICL'}`);
  return numPassedTests > 0 && failures.every((title) => title in RUSTICL_FAULTS);
}

const CHECKS = { intel: compilesForIntel, rusticl: passesOnRusticl };

ensurePackages(['mesa-opencl-icd', 'intel-opencl-icd'], 'to try other compilers');
const chosen = Object.entries(CHECKS).filter(([name]) => name === (process.argv[2] ?? name));
if (chosen.length === 0) console.error(`Give one of ${Object.keys(CHECKS).join(', ')}, or nothing for both.`);
if (chosen.length === 0 || chosen.map(([, check]) => check()).includes(false)) process.exitCode = 1;
