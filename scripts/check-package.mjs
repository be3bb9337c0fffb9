// Packs the package, installs it outside the checkout as users do, and runs test/package/program.ts against it.
// --all adds the slow ways in: a build from source, a git URL and more versions of Node.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ROOT } from './addon.mjs';

const all = process.argv.includes('--all');
const NODES = all ? [20, 22, 24, 26] : [20, 24];
const OLDEST_TYPESCRIPT = '5.4';
/** The newest glibc that the prebuilt addon may need, as docs/devices.md states it. */
const GLIBC_MINOR = 34;
const NOT_SOURCES = ['.git', 'node_modules', 'dist', 'build', 'prebuilds', 'out', 'bench'];

const scratch = fs.mkdtempSync(join(tmpdir(), 'kenaz-package-'));
process.once('exit', () => fs.rmSync(scratch, { recursive: true, force: true }));

/** A user's environment: not this checkout's tools, and none of the settings that the tests may run under. */
const ENVIRONMENT = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(KENAZ_|npm_package_)/.test(name))),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.startsWith(ROOT))
    .join(delimiter),
  KENAZ_CACHE_DIR: join(scratch, 'cache'),
};

/** Gives all that a command printed, and throws unless it succeeded. */
function run(cwd, command, args, env = {}) {
  const options = { cwd, env: { ...ENVIRONMENT, ...env }, encoding: 'utf8' };
  const { status, stdout, stderr, error } = spawnSync(command, args, options);
  assert.equal(status, 0, `${command} ${args.join(' ')}\n${error ?? ''}${stdout}${stderr}`);
  return `${stdout}${stderr}`;
}

function check(title, work) {
  const result = work();
  console.log(`✓ ${title}`);
  return result;
}

const tool = (name) => join(ROOT, 'node_modules', '.bin', name);

function install(name, ...args) {
  const folder = join(scratch, name);
  fs.mkdirSync(folder);
  fs.writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }');
  run(folder, 'npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', ...args]);
  return folder;
}

function compile(folder, tsc, ...flags) {
  fs.copyFileSync(join(ROOT, 'test', 'package', 'program.ts'), join(folder, 'program.ts'));
  // The declarations of kenaz/testing name its optional peer. The program must run without it.
  const peer = join(folder, 'node_modules', 'fast-check');
  fs.symlinkSync(join(ROOT, 'node_modules', 'fast-check'), peer);
  run(folder, tsc, ['--strict', '--target', 'es2022', '--module', 'nodenext', ...flags, 'program.ts']);
  fs.unlinkSync(peer);
}

function runsOnOpenCL(folder, node = process.execPath) {
  assert.equal(run(folder, node, ['program.js']), 'right on OpenCL\n');
}

function runsOnWasm(folder, remedy, env) {
  const output = run(folder, process.execPath, ['program.js'], env);
  assert.match(output, /right on WebAssembly/);
  assert.match(output, remedy);
}

const sources = join(scratch, 'sources');
fs.cpSync(ROOT, sources, { recursive: true, filter: (path) => !NOT_SOURCES.includes(relative(ROOT, path)) });

if (all) {
  check('installs from a git URL', () => {
    const git = (...args) => run(sources, 'git', ['-c', 'user.name=-', '-c', 'user.email=-', ...args]);
    for (const args of [['init'], ['add', '.'], ['commit', '--message=All', '--no-gpg-sign']]) git(...args);
    const folder = install('from-git', `git+${pathToFileURL(sources)}`);
    compile(folder, tool('tsc'));
    runsOnOpenCL(folder);
  });
}

const tarball = check('packs, with a prebuilt addon', () => {
  fs.symlinkSync(join(ROOT, 'node_modules'), join(sources, 'node_modules'));
  run(sources, 'npm', ['pack']);
  const name = fs.readdirSync(sources).find((each) => each.endsWith('.tgz'));
  return join(sources, name);
});
check('is clean under publint', () => run(scratch, tool('publint'), ['run', tarball, '--strict']));
// The package is ESM alone: `require` of it is tried below, on a Node that can.
check('is clean under attw', () => run(scratch, tool('attw'), [tarball, '--profile', 'esm-only']));

const nodes = NODES.map((major) => `node${major}@npm:node-${process.platform}-${process.arch}@${major}`);
const tools = install('tools', '--ignore-scripts', '--no-bin-links', `typescript@${OLDEST_TYPESCRIPT}`, ...nodes);
const nodeOf = (major) => join(tools, 'node_modules', `node${major}`, 'bin', 'node');

const folder = check('installs with scripts off', () => install('user', '--ignore-scripts', tarball));
const installed = join(folder, 'node_modules', 'kenaz');

if (process.platform === 'linux') {
  check(`has an addon that needs no libstdc++, and no glibc after 2.${GLIBC_MINOR}`, () => {
    const prebuilds = join(installed, 'prebuilds');
    const addon = fs.readdirSync(prebuilds, { recursive: true }).find((name) => name.endsWith('.node'));
    const needs = run(prebuilds, 'readelf', ['--dynamic', '--version-info', addon]);
    assert.doesNotMatch(needs, /libstdc\+\+|GLIBCXX/);
    for (const [version, minor] of needs.matchAll(/GLIBC_2\.(\d+)/g)) assert.ok(Number(minor) <= GLIBC_MINOR, version);
  });
}

check(`has types that TypeScript ${OLDEST_TYPESCRIPT} and the newest take`, () => {
  compile(folder, join(tools, 'node_modules', 'typescript', 'bin', 'tsc'), '--noEmit');
  compile(folder, tool('tsc'));
});
for (const major of NODES) check(`runs on OpenCL under Node ${major}`, () => runsOnOpenCL(folder, nodeOf(major)));

check('can be required', () => {
  const script = `for (const entry of ['kenaz/io', 'kenaz/mpi', 'kenaz/testing']) require(entry);
    require('kenaz').tensor([2], { device: 'reference' }).add(1).item()`;
  assert.equal(run(folder, nodeOf(24), ['--input-type=commonjs', '-p', script], { NO_COLOR: '1' }), '3\n');
});
check('has its command', () => {
  assert.match(run(folder, join(folder, 'node_modules', '.bin', 'kenaz'), ['doctor']), /agrees with the reference/);
});
check('runs on WebAssembly with no driver, and gives the remedy', () => {
  runsOnWasm(folder, /Install your GPU's OpenCL driver/, {
    OCL_ICD_VENDORS: fs.mkdtempSync(join(scratch, 'none-')),
  });
});

/** Runs the package's install script, as npm does unless scripts are off. */
const rebuild = (env) => run(folder, 'npm', ['rebuild', 'kenaz', '--foreground-scripts'], env);
const COULD_NOT_BUILD = /could not build its native addon/;

check('needs no compiler where the prebuilt addon fits', () => {
  assert.doesNotMatch(rebuild({ CXX: 'false' }), /Building/);
});
fs.rmSync(join(installed, 'prebuilds'), { recursive: true });
check('installs on another platform with no build tools, or a build that fails, and runs on WebAssembly', () => {
  const bare = fs.mkdtempSync(join(scratch, 'path-'));
  const programs = { node: process.execPath, npm: run(scratch, 'sh', ['-c', 'command -v npm']).trim(), sh: '/bin/sh' };
  for (const [name, target] of Object.entries(programs)) fs.symlinkSync(target, join(bare, name));
  assert.match(rebuild({ PATH: bare }), COULD_NOT_BUILD);
  assert.match(rebuild({ CXX: 'false' }), COULD_NOT_BUILD);
  runsOnWasm(folder, /npm rebuild kenaz/);
});
if (all) {
  check('builds from source there once it can', () => {
    assert.doesNotMatch(rebuild(), COULD_NOT_BUILD);
    runsOnOpenCL(folder);
  });
}
