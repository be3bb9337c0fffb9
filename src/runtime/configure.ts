import { resolveDevice } from './devices.js';
import { parseSettings, replaceSettings, type Settings, settings } from './settings.js';

/** Changes the given settings for this thread, and leaves the rest. If one is wrong, none changes. */
export function configure(changes: Settings): void {
  const parsed = parseSettings(changes);
  const next = { ...settings(), ...parsed };
  const named = parsed.device !== undefined && parsed.device !== 'auto';
  replaceSettings(named ? { ...next, device: resolveDevice('configure', parsed.device, next) } : next);
}
