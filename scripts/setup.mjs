// Takes a fresh clone to a working one: dependencies, addon, build and driver. It skips what is already done.
// With --tests, warnings from the addon are errors, and so is having no OpenCL device.
// With --twins, as with --tests, it also installs the compiler for the benchmark's C programs.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildAddon, ROOT } from './addon.mjs';
import { ensurePackages } from './debian.mjs';

const forTests = process.argv.includes('--tests');
const forTwins = forTests || process.argv.includes('--twins');
const DRIVER = ['pocl-opencl-icd', 'ocl-icd-libopencl1'];

function fail(message) {
  console.error(message);
  process.exit(1);
}

function npm(command) {
  const { status } = spawnSync(`npm ${command}`, { cwd: ROOT, shell: true, stdio: 'inherit' });
  if (status !== 0) fail(`Set-up stopped, since \`npm ${command}\` failed.`);
}

function installDependencies() {
  const stamp = join(ROOT, 'node_modules', '.kenaz-lock');
  const lock = createHash('sha256')
    .update(readFileSync(join(ROOT, 'package-lock.json')))
    .digest('hex');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === lock) return;
  console.log('Installing dependencies…');
  const verb = existsSync(join(ROOT, 'node_modules')) ? 'install --no-save' : 'ci';
  npm(`${verb} --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error`);
  writeFileSync(stamp, lock);
}

/** Gives whether there is an addon. */
function installAddon() {
  const lacksTools = ['c++', 'make', 'python3'].some((tool) => spawnSync(tool, ['--version']).error);
  if (lacksTools) ensurePackages(['g++', 'make', 'python3'], 'to build the addon');
  try {
    buildAddon({ features: forTests ? ['strict'] : [] });
    return true;
  } catch (error) {
    if (forTests) fail(error.message);
    console.warn(`${error.message}\nThe addon did not build.`);
    return false;
  }
}

/** Why there is no OpenCL device, with the remedy, or `undefined` if there is one. */
function missingDevice() {
  const probe = `import { configure } from 'kenaz';
    try { configure({ device: 'opencl' }); } catch (error) { console.log(error.message); process.exitCode = 1; }`;
  const options = { cwd: ROOT, encoding: 'utf8' };
  const { status, stdout, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', probe], options);
  return status === 0 ? undefined : `${stdout}${stderr}`.trim();
}

installDependencies();
const hasAddon = installAddon();
npm('run --silent build');
if (forTwins && !process.env.CC) ensurePackages(['gcc', 'libc6-dev'], "to build the benchmark's C programs");
if (forTests) {
  ensurePackages([...DRIVER, 'oclgrind', 'openmpi-bin'], 'for the tests');
  const problem = missingDevice();
  if (problem) fail(`The tests need an OpenCL device. ${problem}`);
} else if (hasAddon && missingDevice()) {
  // Failing this, the library itself warns with the remedy for this system.
  ensurePackages(DRIVER, 'to have an OpenCL driver');
}
