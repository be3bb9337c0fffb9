import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The file of this module, or that of its bundle. A CommonJS bundle has no `import.meta`. */
export function moduleFile(): string {
  try {
    return fileURLToPath(import.meta.url);
  } catch {
    return typeof __filename === 'string' ? __filename : join(process.cwd(), 'index.js');
  }
}
