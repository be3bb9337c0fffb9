// An application that esbuild has bundled, with Kenaz inside.
import { cpSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { folderWith, node, only, ROOT } from '../runtime/support/processes.js';

const APP = `import * as k from 'kenaz';
  import { loadNpy } from 'kenaz/io';
  import { assertClose } from 'kenaz/testing';
  const side = Number(process.argv[2]);
  const y = k.ones([side, side]).matmul(k.ones([side, side])).min();
  let workers = 0;
  process.on('worker', (worker) => worker.once('message', () => workers++));
  y.data().then((data) => {
    assertClose(data, [side]);
    setImmediate(() => console.log(y.device.platform, typeof loadNpy, workers));
  });`;

describe.each([
  ['cjs', 'app.cjs'],
  ['esm', 'app.mjs'],
])('a bundle as %s', (format, name) => {
  const project = folderWith({ 'app.js': APP });
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(ROOT, join(project, 'node_modules', 'kenaz'));
  const outfile = join(project, 'out', name);
  const options = { bundle: true, platform: 'node', format, outfile, logLevel: 'silent' };
  const { warnings } = buildSync({ entryPoints: [join(project, 'app.js')], ...options });

  test('finds the addon of the installed package', async () => {
    expect(warnings).toEqual([]);
    const env = { ...only('oclgrind'), KENAZ_DEVICE: 'opencl' };
    expect(await node([outfile, '2'], env)).toMatchObject({ stdout: 'Oclgrind function 0\n', stderr: '' });
  });

  test('runs on WebAssembly and its workers where there is none, and says to mark the package external', async () => {
    const moved = join(folderWith(), name);
    cpSync(outfile, moved);
    const { stdout, stderr } = await node([moved, '1024'], {
      ...only('oclgrind'),
      KENAZ_ADDON: undefined,
      NODE_PATH: undefined,
    });
    expect(stdout).toBe('WebAssembly function 1\n');
    expect(stderr).toContain('--external:kenaz');
    expect(stderr).not.toContain('compiler');
  });
});
