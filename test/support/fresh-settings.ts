// For files that share a process: each starts from the settings that the first one found.
import { afterAll } from 'vitest';
import { replaceSettings, settings } from '../../src/runtime/settings.js';

const found = settings();
afterAll(() => replaceSettings(found));
