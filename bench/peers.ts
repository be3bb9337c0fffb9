import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';

export function installPeers(): void {
  if (existsSync(new URL('node_modules', import.meta.url))) return;
  console.error('Installing the peers in bench/node_modules.');
  spawnSync('npm ci --ignore-scripts', { cwd: new URL('.', import.meta.url), shell: true, stdio: ['ignore', 2, 2] });
}
