import { formatBytes } from '../core/units.js';
import * as runtime from '../runtime/index.js';
import { formatTable } from '../runtime/table.js';
import type { Command } from './command.js';

export const devices: Command = {
  name: 'devices',
  summary: 'List the devices that work, the default first',
  run() {
    const data = runtime.devices();
    const rows = data.map(({ name, platform, kind, sharedMemory, f64, computeUnits, memoryBytes }) => [
      name,
      platform,
      kind,
      sharedMemory ? 'shared' : 'discrete',
      f64 ? 'yes' : 'no',
      String(computeUnits),
      formatBytes(memoryBytes),
    ]);
    return { data, text: formatTable([['device', 'platform', 'kind', 'memory', 'f64', 'units', 'size'], ...rows], 5) };
  },
};
