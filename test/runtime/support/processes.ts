// Runs the built package in processes of its own, for all that can happen only once in a process, or may end one.
import { execFileSync, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { buildSync } from 'esbuild';
import { afterAll, expect } from 'vitest';

export const ROOT = fileURLToPath(new URL('../../..', import.meta.url));

function isStale(built, sources) {
  const builtMs = fs.statSync(built, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  return sources.some((source) => fs.statSync(source).mtimeMs > builtMs);
}

// `npm test` has built it already, but vitest may be run alone.
const sources = fs.readdirSync(join(ROOT, 'src'), { recursive: true }).map((name) => join(ROOT, 'src', name));
if (isStale(join(ROOT, 'dist/index.js'), sources)) execFileSync('npx', ['tsc', '--noCheck'], { cwd: ROOT });
if (isStale(join(ROOT, 'dist/bundle/index.js'), sources)) execFileSync('node', ['scripts/bundle.mjs'], { cwd: ROOT });

/** Hundreds of processes start from child.mjs, and each would take half a second to load the modules one by one. */
const CHILD = join(ROOT, 'build', 'child.mjs');
const entry = fileURLToPath(new URL('child.mjs', import.meta.url));
if (isStale(CHILD, [...sources, entry])) {
  const outfile = `${CHILD}.${randomUUID()}`;
  buildSync({
    entryPoints: [entry],
    outfile,
    bundle: true,
    format: 'esm',
    platform: 'node',
    external: ['node-gyp-build'],
  });
  fs.renameSync(outfile, CHILD);
}

const scratch = fs.mkdtempSync(join(tmpdir(), 'kenaz-test-'));
afterAll(() => fs.rmSync(scratch, { recursive: true, force: true }));

/** A new folder that holds `files`, and lasts until the end of the test file. */
export function folderWith(files = {}) {
  const folder = fs.mkdtempSync(join(scratch, 'folder-'));
  for (const [name, contents] of Object.entries(files)) {
    fs.mkdirSync(dirname(join(folder, name)), { recursive: true });
    fs.writeFileSync(join(folder, name), contents);
  }
  return folder;
}

export const POCL = 'Portable Computing Language';

const DRIVERS = {
  pocl: fs.readFileSync('/etc/OpenCL/vendors/pocl.icd'),
  oclgrind: '/usr/lib/oclgrind/liboclgrind-rt-icd.so',
  missing: '/no/such/driver.so',
};

/** An environment in which the loader finds only these drivers, whatever else the machine has. */
export function only(...names) {
  return { OCL_ICD_VENDORS: folderWith(Object.fromEntries(names.map((name) => [`${name}.icd`, DRIVERS[name]]))) };
}

/** An environment with the faults that faulty-opencl.cc lists. */
export function faulty(faults = {}) {
  const library = join(ROOT, 'build', 'faulty-opencl.so');
  const source = fileURLToPath(new URL('faulty-opencl.cc', import.meta.url));
  if (isStale(library, [source, join(ROOT, 'native/opencl.h')])) {
    const draft = `${library}.${randomUUID()}`;
    const flags = ['-std=c++17', '-Wall', '-Wextra', '-Werror', '-shared', '-fPIC', '-fvisibility-inlines-hidden'];
    execFileSync('c++', [...flags, source, '-o', draft, '-Wl,--no-as-needed', '-l:libOpenCL.so.1', '-ldl']);
    fs.renameSync(draft, library);
  }
  return { KENAZ_OPENCL_LIBRARY: library, CALL_LOG: join(scratch, randomUUID()), ...faults };
}

/** Oclgrind alone, posing as a GPU. It builds a kernel far sooner than PoCL does, and checks the use of the API. */
export function posedGpu(faults = {}) {
  return { ...only('oclgrind'), ...faulty({ POSE: 'discrete', OCLGRIND_CHECK_API: '1', ...faults }) };
}

/** Runs Node, on PoCL and with an empty cache folder unless `env` says otherwise. `onOutput` may signal the process. */
export function node(args, env = {}, onOutput = (_text, _child) => {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^KENAZ_(?!ADDON)/.test(name));
  // A project that is pinned to OpenCL pins its processes too.
  const KENAZ_DEVICE = process.env.KENAZ_DEVICE && 'opencl';
  const usual = { ...Object.fromEntries(inherited), ...only('pocl'), KENAZ_CACHE_DIR: folderWith(), KENAZ_DEVICE };
  const child = spawn(process.execPath, args, { env: { ...usual, ...env }, timeout: 280_000, killSignal: 'SIGKILL' });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
      onOutput(text, child);
    });
  }
  return new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (status, signal) => resolve({ ...output, status, signal }));
  });
}

/** A small heap has its first full collection at a moment that differs from run to run, and promotes whatever is alive then. */
const ROOMY_HEAP = '--initial-old-space-size=256';

/**
 * Runs `script(k, tools)` in a new process. It travels as text, so it sees none of the test's variables: `tools` has
 * what is in child.mjs, and `data`. Gives how the process ended, and as `value` what the script returned.
 */
export async function launch(script, { env = {}, data = null, flags = [], onOutput = undefined } = {}) {
  const child = pathToFileURL(CHILD);
  const folder = folderWith({
    'main.mjs': `import { run } from '${child}';\nawait run(${script}, ${JSON.stringify(data)});\n`,
  });
  const ended = await node([ROOMY_HEAP, ...flags, join(folder, 'main.mjs')], env, onOutput);
  const returned = ended.stdout.match(/^returned (.*)$/m)?.[1];
  return { ...ended, value: returned && JSON.parse(returned) };
}

/** What `script` returns, in a process that must end well and in silence. */
export async function inProcess(script, env = {}, data = null) {
  const { status, signal, stderr, value } = await launch(script, { env, data });
  expect({ status, signal, stderr }).toEqual({ status: 0, signal: null, stderr: '' });
  return value;
}
