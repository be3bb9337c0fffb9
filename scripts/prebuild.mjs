// For `npm pack`: puts an addon for this platform in prebuilds/, and empties dist/ of what older sources left there.
import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { gypEnvironment, ROOT, withSources } from './addon.mjs';

const prebuildify = createRequire(import.meta.url).resolve('prebuildify/bin.js');
const target = `node@${process.versions.node}`;
const args = ['--napi', '--strip', '--quiet', '--target', target, '--out', ROOT];
const env = gypEnvironment();
if (process.platform === 'linux') {
  args.push('--tag-libc');
  // Other hosts may have an older libstdc++. libgcc stays shared, since its static unwinder needs a newer glibc.
  // A build at install time links as usual, because some distributions ship the static library separately.
  env.LDFLAGS = `${env.LDFLAGS ?? ''} -static-libstdc++ -Wl,--exclude-libs,ALL -Wl,--gc-sections`;
}

// `npm pack` names the tarball on standard output, so nothing else may go there.
const { status, stdout, stderr } = withSources((cwd) =>
  spawnSync(process.execPath, [prebuildify, ...args], { cwd, env, encoding: 'utf8' }),
);
if (status !== 0) {
  console.error(stdout, stderr);
  process.exit(1);
}
rmSync(join(ROOT, 'dist'), { recursive: true, force: true });
