// Runs the tests of the addon and the runtime with an addon built under AddressSanitizer and UBSan. Linux and GCC only.
import { execFileSync, spawnSync } from 'node:child_process';
import { buildAddon, ROOT } from './addon.mjs';

const addon = buildAddon({ configuration: 'Sanitized', features: ['strict', 'sanitize'] });
// Node is not built with the sanitizer, so its run time must load first, and C++'s next for exceptions to work.
const preload = ['libasan.so', 'libstdc++.so'].map((name) =>
  execFileSync('c++', [`-print-file-name=${name}`], { encoding: 'utf8' }).trim(),
);
const env = {
  ...process.env,
  KENAZ_ADDON: addon,
  // Intel's driver loads a library with RTLD_DEEPBIND, at which the sanitizer ends the process.
  OCL_ICD_VENDORS: '/etc/OpenCL/vendors/pocl.icd',
  LD_PRELOAD: preload.join(' '),
  // Node and the driver leak by design at exit, and LLVM replaces the signal stack that the sanitizer would free.
  ASAN_OPTIONS: 'detect_leaks=0:allocator_may_return_null=1:use_sigaltstack=0:handle_segv=0:quarantine_size_mb=64',
};
const filters =
  process.argv.length > 2 ? process.argv.slice(2) : ['test/native', 'test/backend-opencl', 'test/runtime'];
const vitest = ['node_modules/vitest/vitest.mjs', 'run', '--project', 'unit', ...filters];
process.exitCode = spawnSync(process.execPath, vitest, { cwd: ROOT, env, stdio: 'inherit' }).status ?? 1;
