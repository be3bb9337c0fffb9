// Tries the gpu family on two more compilers: Intel's, for an integrated GPU, and Mesa's Rusticl, which also runs it.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ensurePackages } from '../scripts/debian.mjs';
import { PROGRAMS, resultsOf } from '../test/codegen/support/programs.js';
import { planOf, TARGETS } from '../test/codegen/support/targets.js';

const RUSTICL = { OCL_ICD_VENDORS: 'rusticl.icd', RUSTICL_ENABLE: 'llvmpipe', LP_CL: '1', KENAZ_DEVICE: 'llvmpipe' };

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
  const args = ['node_modules/vitest/vitest.mjs', 'run', '--project', 'opencl-gpu', 'test/ops', 'test/numpy'];
  return spawnSync(process.execPath, args, { stdio: 'inherit', env: { ...process.env, ...RUSTICL } }).status === 0;
}

const CHECKS = { intel: compilesForIntel, rusticl: passesOnRusticl };

ensurePackages(['mesa-opencl-icd', 'intel-opencl-icd'], 'to try other compilers');
const chosen = Object.entries(CHECKS).filter(([name]) => name === (process.argv[2] ?? name));
if (chosen.length === 0) console.error(`Give one of ${Object.keys(CHECKS).join(', ')}, or nothing for both.`);
if (chosen.length === 0 || chosen.map(([, check]) => check()).includes(false)) process.exitCode = 1;
