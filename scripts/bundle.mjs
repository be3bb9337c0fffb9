// Joins what tsc has built into the few files that the package exports. Node takes most of a millisecond to load each
// module, and there are hundreds.
import { copyFileSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { ROOT } from './addon.mjs';

const outdir = join(ROOT, 'dist', 'bundle');
const { dependencies, peerDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

rmSync(outdir, { recursive: true, force: true });
buildSync({
  absWorkingDir: ROOT,
  entryPoints: {
    index: 'dist/index.js',
    io: 'dist/io/index.js',
    mpi: 'dist/mpi/index.js',
    testing: 'dist/testing/index.js',
  },
  outdir,
  bundle: true,
  // The entry points share one copy of the runtime.
  splitting: true,
  format: 'esm',
  platform: 'node',
  // Only a small part of zod is used, and loading all of it would take longer than loading Kenaz.
  external: Object.keys({ ...dependencies, ...peerDependencies }).filter((name) => name !== 'zod'),
  logLevel: 'warning',
});
copyFileSync(fileURLToPath(new URL('LICENSE', import.meta.resolve('zod/package.json'))), join(outdir, 'LICENSE.zod'));
