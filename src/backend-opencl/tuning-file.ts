import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as z from 'zod/mini';
import { TUNING_CHOICES, type Tuning } from '../codegen/tuning.js';
import type { Device } from '../core/device.js';
import { field, parseFields } from '../core/fields.js';
import { FOLDERS, fileName, writeWhole } from './cache-folder.js';

const VERSION = 1;

const warned = new Set<string>();

const PARAMETERS = Object.fromEntries(
  Object.entries(TUNING_CHOICES).map(([name, { values }]) => [name, field(values.join(', '), z.literal(values))]),
);

/** Throws unless the file is for this device, and has only parameters that it may. */
function parametersIn(file: Record<string, unknown>, { name, platform, driver }: Device): Partial<Tuning> {
  for (const [key, expected] of Object.entries({ version: VERSION, name, platform, driver })) {
    if (file[key] !== expected) throw new Error(`${key} should be ${JSON.stringify(expected)}`);
  }
  return parseFields(PARAMETERS, file.parameters, (fault) => {
    if (fault.kind === 'notAnObject') return new Error('parameters should be an object');
    if (fault.kind === 'unknownName') return new Error(`there is no parameter ${fault.name}`);
    return new Error(`parameters.${fault.name} should be one of ${PARAMETERS[fault.name].expected}`);
  });
}

function tuningPath(cacheDir: string, { name, platform, driver }: Device): string {
  return join(cacheDir, FOLDERS.tuning, fileName(VERSION, [name, platform, driver], 'json'));
}

/** An editor may have saved the file with a byte-order mark, or as UTF-16. */
function textOf(bytes: Buffer): string {
  const isBigEndian = bytes[0] === 0xfe && bytes[1] === 0xff;
  if (isBigEndian) return textOf(bytes.swap16());
  return new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8').decode(bytes);
}

/** What `kenaz tune` found for this device and driver. A bad file counts as none, with a warning. */
export function loadTuning(cacheDir: string, device: Device): Partial<Tuning> {
  const path = tuningPath(cacheDir, device);
  if (!existsSync(path)) return {};
  try {
    return parametersIn(Object(JSON.parse(textOf(readFileSync(path)))), device);
  } catch (error) {
    const reason = (error as Error).message;
    const message = `Kenaz is ignoring the tuning in ${path} (${reason}). Run \`npx kenaz tune\` again, or delete it.`;
    if (!warned.has(path)) process.emitWarning(message, { code: 'KENAZ_BAD_TUNING' });
    warned.add(path);
    return {};
  }
}

/** Gives the file's path. */
export function saveTuning(cacheDir: string, device: Device, parameters: Partial<Tuning>): string {
  const { name, platform, driver } = device;
  const text = JSON.stringify({ version: VERSION, name, platform, driver, parameters }, null, 2);
  const path = tuningPath(cacheDir, device);
  writeWhole(path, `${text}\n`);
  return path;
}
