// Joins what tsc has built into the few files that the package exports. Node takes most of a millisecond to load each
// module, and there are hundreds.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { ROOT } from './addon.mjs';

const outdir = join(ROOT, 'dist', 'bundle');

rmSync(outdir, { recursive: true, force: true });
buildSync({
  absWorkingDir: ROOT,
  entryPoints: { index: 'dist/index.js', io: 'dist/io/index.js', testing: 'dist/testing/index.js' },
  outdir,
  bundle: true,
  // The entry points share one copy of the runtime.
  splitting: true,
  format: 'esm',
  platform: 'node',
  packages: 'external',
  logLevel: 'warning',
});
