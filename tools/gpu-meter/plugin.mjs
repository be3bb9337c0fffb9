// Builds meter.cpp against Debian's Oclgrind.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../scripts/addon.mjs';
import { ensurePackages } from '../../scripts/debian.mjs';

const run = (command, ...args) => execFileSync(command, args, { encoding: 'utf8' });

/** Gives the path of the plugin, for `OCLGRIND_PLUGINS`. */
export function buildMeter() {
  const [source, plugin] = [join(ROOT, 'tools/gpu-meter/meter.cpp'), join(ROOT, 'build/gpu-meter.so')];
  if (existsSync(plugin) && statSync(plugin).mtimeMs > statSync(source).mtimeMs) return plugin;
  const linked = run('ldd', run('sh', '-c', 'command -v oclgrind-kernel').trim());
  const [library] = /\/\S*liboclgrind-\S*\.so/.exec(linked);
  const [, llvm] = /libLLVM\D+(\d+)/.exec(linked);
  if (!ensurePackages(['liboclgrind-dev', 'opencl-c-headers', `llvm-${llvm}-dev`], 'to build the GPU meter')) {
    throw new Error("The GPU meter needs Oclgrind's and LLVM's headers.");
  }
  mkdirSync(join(ROOT, 'build'), { recursive: true });
  const flags = ['-std=c++17', '-O2', '-shared', '-fPIC', '-fno-rtti', `-I/usr/lib/llvm-${llvm}/include`];
  run('c++', ...flags, source, library, '-o', plugin);
  return plugin;
}
