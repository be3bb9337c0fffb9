// Finds the addon's file, also when a bundler has copied this code out of the package.
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** This code is in a bundle, from which no installed copy of the package can be found. */
export class BundledError extends Error {}

/** This module's file, or the bundle's. A CommonJS bundle has no `import.meta`. */
function currentFile(): string {
  try {
    return fileURLToPath(import.meta.url);
  } catch {
    return typeof __filename === 'string' ? __filename : join(process.cwd(), 'index.js');
  }
}

function packageRoot(file: string): string {
  if (/[\\/]native[\\/]locate\.[jt]s$/.test(file)) return join(file, '..', '..', '..');
  try {
    return dirname(createRequire(file).resolve('kenaz/package.json'));
  } catch (cause) {
    throw new BundledError(`Kenaz is bundled into ${file}, and its native addon cannot be found from there`, { cause });
  }
}

/** Loads the addon, or throws. */
export function requireAddon(): unknown {
  const file = currentFile();
  if (process.env.KENAZ_ADDON) return createRequire(file)(process.env.KENAZ_ADDON);
  const root = packageRoot(file);
  return createRequire(join(root, 'package.json'))('node-gyp-build')(root);
}
