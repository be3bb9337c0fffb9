// Builds the addon in a scratch folder, so that a build that fails never harms the one in use.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));

const require = createRequire(import.meta.url);

/** Calls `work` with a folder that has all that node-gyp needs. */
export function withSources(work) {
  const folder = fs.mkdtempSync(join(tmpdir(), 'kenaz-addon-'));
  try {
    for (const name of ['native', 'binding.gyp', 'package.json']) {
      fs.cpSync(join(ROOT, name), join(folder, name), { recursive: true });
    }
    const headers = dirname(require.resolve('node-addon-api'));
    fs.cpSync(headers, join(folder, 'node_modules', 'node-addon-api'), { recursive: true });
    return work(folder);
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

/** The environment for node-gyp. It points at this Node's own headers where there are any, which saves a download. */
export function gypEnvironment() {
  const prefix = dirname(dirname(process.execPath));
  const hasHeaders = fs.existsSync(join(prefix, 'include', 'node', 'node_api.h'));
  return { JOBS: 'max', ...(hasHeaders && { npm_config_nodedir: prefix }), ...process.env };
}

function fingerprint(features) {
  const hash = createHash('sha256').update(`${process.platform} ${process.arch} ${features}`);
  const sources = fs.readdirSync(join(ROOT, 'native')).map((name) => join('native', name));
  for (const path of ['binding.gyp', ...sources.sort()]) hash.update(fs.readFileSync(join(ROOT, path)));
  return hash.digest('hex');
}

/** Package managers name their own node-gyp to the scripts that they run. Outside one, npm is asked for its copy. */
function findGyp(cwd) {
  const ask = 'npm exec --offline --call "node -p process.env.npm_config_node_gyp"';
  return process.env.npm_config_node_gyp ?? spawnSync(ask, { cwd, shell: true, encoding: 'utf8' }).stdout?.trim();
}

function compileIn(cwd, features) {
  const args = ['rebuild', '--loglevel=error', '--', ...features.map((feature) => `-Dkenaz_${feature}=true`)];
  const options = { cwd, env: gypEnvironment(), encoding: 'utf8' };
  const gyp = findGyp(cwd);
  const result = gyp?.endsWith('.js')
    ? spawnSync(process.execPath, [gyp, ...args], options)
    : spawnSync(`node-gyp ${args.join(' ')}`, { ...options, shell: true });
  if (result.status !== 0) throw new Error(result.error?.message ?? result.stderr);
  return join(cwd, 'build', 'Release', 'kenaz.node');
}

/** Builds `build/<configuration>/kenaz.node` unless it is up to date. `features` name variables of binding.gyp. */
export function buildAddon({ configuration = 'Release', features = [] } = {}) {
  const target = join(ROOT, 'build', configuration, 'kenaz.node');
  const stamp = `${target}.sources`;
  // A strict build serves wherever a plain one would.
  const acceptable = [features, ['strict', ...features]].map(fingerprint);
  if (fs.existsSync(target) && fs.existsSync(stamp) && acceptable.includes(fs.readFileSync(stamp, 'utf8')))
    return target;
  console.log('Building the native addon…');
  fs.mkdirSync(dirname(target), { recursive: true });
  withSources((folder) => fs.copyFileSync(compileIn(folder, features), `${target}.new`));
  fs.renameSync(`${target}.new`, target);
  fs.writeFileSync(stamp, acceptable[0]);
  return target;
}
