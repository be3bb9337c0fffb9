// Puts an addon for this platform in prebuilds/, for `npm pack`.
import { spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { gypEnvironment, ROOT, withSources } from './addon.mjs';

const prebuildify = createRequire(import.meta.url).resolve('prebuildify/bin.js');
const target = `node@${process.versions.node}`;
const args = ['--napi', '--strip', '--quiet', '--target', target, '--out', ROOT];
if (process.platform === 'linux') args.push('--tag-libc');

// `npm pack` names the tarball on standard output, so nothing else may go there.
const { status, stdout, stderr } = withSources((cwd) =>
  spawnSync(process.execPath, [prebuildify, ...args], { cwd, env: gypEnvironment(), encoding: 'utf8' }),
);
if (status !== 0) {
  console.error(stdout, stderr);
  process.exit(1);
}
