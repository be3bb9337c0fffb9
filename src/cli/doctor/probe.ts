// The part of the doctor that loads drivers. It is a process of its own, since a bad driver may crash or hang.
// With --list it only counts the devices.
import { writeSync } from 'node:fs';
import type { Device } from '../../core/device.js';
import { tensor } from '../../ops/functions/creation.js';
import { remedyFor, type Stage, survey } from '../../runtime/maintenance.js';
import { assertClose } from '../../testing/close.js';
import { type Check, MARK, type Message } from './check.js';

function say(message: Message): void {
  writeSync(process.stdout.fd, `\n${MARK}${JSON.stringify(message)}\n`);
}

/** A product, a math function and a reduction, at sizes that fill no tile evenly. */
function sample(device: Device | 'reference'): Float32Array {
  const values = Float32Array.from({ length: 37 * 29 }, (_, i) => Math.sin(i) / 4);
  const x = tensor(values, { shape: [37, 29], device });
  return x.matmul(x.transpose()).exp().sum(1).dataSync();
}

function checkDevice(device: Device): Check {
  const subject = `device ${device.name}`;
  say({ trying: subject });
  try {
    assertClose(sample(device), sample('reference'), { rtol: 1e-4 });
    return { subject, status: 'ok', detail: `agrees with the reference (${device.platform} ${device.driver})` };
  } catch (error) {
    const remedy = remedyFor('device');
    return { subject, status: 'fault', detail: (error as Error).message.replace(` ${remedy}`, ''), remedy };
  }
}

function checkLoading({ fault, problems }: ReturnType<typeof survey>): Check[] {
  const checks: Check[] = [];
  for (const stage of ['addon', 'loader'] satisfies Stage[]) {
    if (fault?.stage === stage) break;
    checks.push({ subject: stage, status: 'ok', detail: 'loads' });
  }
  if (fault)
    checks.push({ subject: fault.stage, status: 'fault', detail: fault.reason, remedy: remedyFor(fault.stage) });
  else
    for (const detail of problems)
      checks.push({ subject: 'platform', status: 'fault', detail, remedy: remedyFor('device') });
  return checks;
}

say({ trying: 'loading the drivers' });
const found = survey();
say({ devices: found.devices.length });
if (!process.argv.includes('--list')) {
  for (const check of checkLoading(found)) say({ check });
  for (const device of found.devices) say({ check: checkDevice(device) });
}
