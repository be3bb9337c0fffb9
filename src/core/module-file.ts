import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The file of the module with this `import.meta.url`, or that of its bundle. A CommonJS bundle has no `import.meta`. */
export function moduleFile(url: string): string {
  try {
    return fileURLToPath(url);
  } catch {
    return typeof __filename === 'string' ? __filename : join(process.cwd(), 'index.js');
  }
}
