// Runs when the package is installed. It never fails, and never touches the system's packages.
import { createRequire } from 'node:module';
import { buildAddon, ROOT } from './addon.mjs';

try {
  createRequire(import.meta.url)('node-gyp-build')(ROOT);
} catch {
  try {
    buildAddon();
  } catch (error) {
    console.warn(error.message);
    console.warn('Kenaz could not build its native addon, so it will run on WebAssembly, without OpenCL.');
    console.warn('`npx kenaz doctor` gives the remedy.');
  }
}
