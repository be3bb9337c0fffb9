import { existsSync } from 'node:fs';

/** The steps from nothing to a working device, each of which can fail. */
export type Stage = 'bundle' | 'addon' | 'loader' | 'platform' | 'device';

/** For each family of Linux, a file that marks it and the commands that install a CPU driver and a compiler. */
const LINUXES = [
  ['/etc/debian_version', 'sudo apt-get install pocl-opencl-icd', 'sudo apt-get install g++ make python3'],
  ['/etc/redhat-release', 'sudo dnf install pocl ocl-icd', 'sudo dnf install gcc-c++ make python3'],
  ['/etc/arch-release', 'sudo pacman -S pocl ocl-icd', 'sudo pacman -S base-devel python'],
];

function linuxCommands(): string[] | undefined {
  return LINUXES.find(([mark]) => existsSync(mark))?.slice(1);
}

function driverRemedy(): string {
  if (process.platform === 'darwin')
    return 'OpenCL is part of macOS: update the system, and run outside a virtual machine.';
  if (process.platform === 'win32')
    return "Install your GPU's driver from its maker, or Intel's CPU runtime for OpenCL.";
  const command = linuxCommands()?.[0];
  return `Install your GPU's OpenCL driver, or PoCL for the CPU${command ? `: \`${command}\`` : ''}.`;
}

function compilerRemedy(): string {
  if (process.platform === 'darwin') return '`xcode-select --install`';
  if (process.platform === 'win32') return "Visual Studio's C++ build tools and Python";
  const command = linuxCommands()?.[1];
  return command ? `\`${command}\`` : 'g++, make and Python';
}

/** What a user of this system can do about a fault at `stage`. */
export function remedyFor(stage: Stage): string {
  if (stage === 'bundle')
    return 'Mark `kenaz` as external in your bundler (`--external:kenaz` for esbuild), and install it beside the bundle.';
  if (stage === 'addon') return `Install a C++ compiler (${compilerRemedy()}), then run \`npm rebuild kenaz\`.`;
  return stage === 'device' ? `Update or remove that driver. ${driverRemedy()}` : driverRemedy();
}
