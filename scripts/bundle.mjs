// Joins what tsc has built into the few files that the package exports. Node takes most of a millisecond to load each
// module, and there are hundreds.
import { createHash } from 'node:crypto';
import { copyFileSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { ROOT } from './addon.mjs';

const outdir = join(ROOT, 'dist', 'bundle');
const { dependencies, peerDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

rmSync(outdir, { recursive: true, force: true });
const modules = readdirSync(join(ROOT, 'dist'), { recursive: true }).filter((name) => name.endsWith('.js'));
const code = modules.sort().map((name) => readFileSync(join(ROOT, 'dist', name)));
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
  // Plans on disk are valid only for the code that made them.
  define: { KENAZ_BUILD: JSON.stringify(createHash('sha256').update(Buffer.concat(code)).digest('hex')) },
  logLevel: 'warning',
});
copyFileSync(fileURLToPath(new URL('LICENSE', import.meta.resolve('zod/package.json'))), join(outdir, 'LICENSE.zod'));
