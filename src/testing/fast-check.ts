import { createRequire } from 'node:module';
import type * as FastCheck from 'fast-check';
import { KenazError } from '../core/errors.js';
import { moduleFile } from '../core/module-file.js';

/** Loaded on first use, so that the rest of this entry point works without the optional peer. */
export function loadFastCheck(caller: string): typeof FastCheck {
  try {
    return createRequire(moduleFile())('fast-check');
  } catch (cause) {
    const message = `${caller}: fast-check cannot be loaded. Install it with \`npm install --save-dev fast-check\`.`;
    throw new KenazError('VALUE', message, { cause });
  }
}
