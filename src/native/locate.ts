// Finds the addon's file, also when a bundler has copied this code out of the package.
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { moduleFile } from '../core/module-file.js';

/** This code is in a bundle, from which no installed copy of the package can be found. */
export class BundledError extends Error {}

function packageRoot(file: string): string {
  if (/[\\/]core[\\/]module-file\.[jt]s$/.test(file)) return join(file, '..', '..', '..');
  try {
    return dirname(createRequire(file).resolve('kenaz/package.json'));
  } catch (cause) {
    throw new BundledError(`Kenaz is bundled into ${file}, and its native addon cannot be found from there`, { cause });
  }
}

/** Loads the addon, or throws. */
export function requireAddon(): unknown {
  const file = moduleFile();
  if (process.env.KENAZ_ADDON) return createRequire(file)(process.env.KENAZ_ADDON);
  const root = packageRoot(file);
  return createRequire(join(root, 'package.json'))('node-gyp-build')(root);
}
