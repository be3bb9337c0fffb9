// An application that esbuild has bundled, with Kenaz inside.
import { cpSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { folderWith, node, only, ROOT } from '../runtime/support/processes.js';

const APP = `import * as k from 'kenaz';
  import { loadNpy } from 'kenaz/io';
  import { assertClose } from 'kenaz/testing';
  const y = k.tensor([1, 2]).add(1);
  assertClose(y, [2, 3]);
  console.log(y.device.platform, typeof loadNpy);`;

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
    expect(await node([outfile], only('oclgrind'))).toMatchObject({ stdout: 'Oclgrind function\n', stderr: '' });
  });

  test('runs on the reference where there is none, and says to mark the package external', async () => {
    const moved = join(folderWith(), name);
    cpSync(outfile, moved);
    const { stdout, stderr } = await node([moved], {
      ...only('oclgrind'),
      KENAZ_ADDON: undefined,
      NODE_PATH: undefined,
    });
    expect(stdout).toBe('Kenaz function\n');
    expect(stderr).toContain('--external:kenaz');
    expect(stderr).not.toContain('compiler');
  });
});
