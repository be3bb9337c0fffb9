// Compiles OpenCL C to a GPU's assembly with Debian's Clang, and libclc for the built-in functions.
import { execFileSync } from 'node:child_process';
import { ensurePackages } from '../../scripts/debian.mjs';

const LLVM = 15;

const BACK_ENDS = {
  // libclc has no global offset for PTX, where it would stay a call.
  ptx: ['nvptx64--nvidiacl', '--target=nvptx64--nvidiacl', '-march=sm_70', '-Dget_global_offset(axis)=0'],
  amdgcn: ['gfx906-amdgcn-mesa-mesa3d', '--target=amdgcn-mesa-mesa3d', '-mcpu=gfx906', '-nogpulib'],
};

export function installClang(): void {
  ensurePackages([`clang-${LLVM}`, `libclc-${LLVM}`], 'to compile kernels for GPUs');
}

export function assemblyOf(source: string, backEnd: keyof typeof BACK_ENDS): string {
  const [library, ...flags] = BACK_ENDS[backEnd];
  const linking = ['-Xclang', '-mlink-builtin-bitcode', '-Xclang', `/usr/lib/clc/${library}.bc`];
  const args = ['-x', 'cl', '-cl-std=CL1.2', '-O3', '-S', '-w', ...flags, ...linking, '-o', '-', '-'];
  return execFileSync(`clang-${LLVM}`, args, { input: source, encoding: 'utf8', maxBuffer: 2 ** 28 });
}
