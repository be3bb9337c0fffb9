import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as z from 'zod';
import { TUNING_CHOICES, type Tuning } from '../codegen/tuning.js';
import type { Device } from '../core/backend.js';
import { digestOf, writeWhole } from './cache-folder.js';

const VERSION = 1;

export const TUNING_FOLDER = 'tuning';

function schemaFor({ name, platform, driver }: Device) {
  const parameters = Object.entries(TUNING_CHOICES).map(([key, { values }]) => [key, z.literal(values).optional()]);
  return z.object({
    version: z.literal(VERSION),
    name: z.literal(name),
    platform: z.literal(platform),
    driver: z.literal(driver),
    parameters: z.strictObject(Object.fromEntries(parameters)),
  });
}

export function tuningPath(cacheDir: string, { name, platform, driver }: Device): string {
  return join(cacheDir, TUNING_FOLDER, `${digestOf(name, platform, driver).toString('hex', 0, 8)}.json`);
}

/** What `kenaz tune` found for this device and driver. A bad file counts as none, with a warning. */
export function loadTuning(cacheDir: string, device: Device): Partial<Tuning> {
  const path = tuningPath(cacheDir, device);
  if (!existsSync(path)) return {};
  try {
    return schemaFor(device).parse(JSON.parse(readFileSync(path, 'utf8'))).parameters;
  } catch (error) {
    const [issue] = error instanceof z.ZodError ? error.issues : [];
    const reason = issue ? `${issue.path.join('.')}: ${issue.message}` : (error as Error).message;
    const message = `Kenaz is ignoring the tuning in ${path} (${reason}). Run \`npx kenaz tune\` again, or delete it.`;
    process.emitWarning(message, { code: 'KENAZ_BAD_TUNING' });
    return {};
  }
}

export function saveTuning(cacheDir: string, device: Device, parameters: Partial<Tuning>): void {
  const { name, platform, driver } = device;
  const text = JSON.stringify({ version: VERSION, name, platform, driver, parameters }, null, 2);
  writeWhole(tuningPath(cacheDir, device), `${text}\n`);
}
