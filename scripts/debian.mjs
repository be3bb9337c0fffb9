// Installs Debian's packages for work in this checkout. The published package never runs this.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';

export const IS_DEBIAN = existsSync('/etc/debian_version');

// biome-ignore lint/suspicious/noTemplateCurlyInString: dpkg's own syntax.
const STATUS_FORMAT = '-f=${db:Status-Status}';

function isInstalled(name) {
  return spawnSync('dpkg-query', ['-W', STATUS_FORMAT, name], { encoding: 'utf8' }).stdout === 'installed';
}

/** What must come before `apt-get` to run it with no password, or `undefined` if it may not be run. */
function privilege() {
  if (process.env.KENAZ_NO_APT) return undefined;
  if (process.getuid() === 0) return [];
  return spawnSync('sudo', ['-n', 'true']).status === 0 ? ['sudo', '-n'] : undefined;
}

/** Installs those of `names` that are missing, announced first, or prints the command. Gives whether all are there. */
export function ensurePackages(names, purpose) {
  if (!IS_DEBIAN) return false;
  const missing = names.filter((name) => !isInstalled(name));
  if (missing.length === 0) return true;
  const prefix = privilege();
  if (prefix) {
    console.log(`Installing ${missing.join(', ')} with apt-get, ${purpose}. KENAZ_NO_APT=1 turns this off.`);
    const apt = (...args) => {
      const [command, ...rest] = [...prefix, 'env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-qq', ...args];
      return spawnSync(command, rest, { stdio: ['ignore', 'ignore', 'inherit'] }).status === 0;
    };
    apt('update', '-o', 'Acquire::Retries=3');
    if (apt('install', '-y', '--no-install-recommends', '-o', 'DPkg::Lock::Timeout=120', ...missing)) return true;
  }
  console.log(`Run this, ${purpose}: sudo apt-get install ${missing.join(' ')}`);
  return false;
}
