import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { remedyFor } from '../../runtime/maintenance.js';
import { settings } from '../../runtime/settings.js';
import { formatTable } from '../../runtime/table.js';
import { type Command, counted } from '../command.js';
import { type Check, MARK, type Message } from './check.js';

const PROBE = fileURLToPath(new URL('probe.js', import.meta.url));
const PATIENCE_SECONDS = 120;

interface Probed {
  readonly checks: readonly Check[];
  readonly devices: number;
  /** How it died, if it did. */
  readonly death?: Check;
}

function probe(args: readonly string[], env = process.env): Probed {
  const options = { env, encoding: 'utf8', timeout: PATIENCE_SECONDS * 1000, killSignal: 'SIGKILL' } as const;
  const { stdout, stderr, status, signal, error } = spawnSync(process.execPath, [PROBE, ...args], options);
  if (error && !signal) throw error;
  const lines = stdout.split('\n').filter((line) => line.startsWith(MARK));
  const messages = lines.map((line): Message => JSON.parse(line.slice(MARK.length)));
  const checks = messages.flatMap((message) => ('check' in message ? message.check : []));
  const devices = messages.find((message) => 'devices' in message)?.devices ?? 0;
  if (status === 0) return { checks, devices };
  const subject = messages.findLast((message) => 'trying' in message)?.trying ?? 'starting';
  const ending = error ? `gave no answer in ${PATIENCE_SECONDS} s` : `crashed (${signal ?? `status ${status}`})`;
  const detail = [`the process ${ending}`, ...stderr.trim().split('\n').slice(-1).filter(Boolean)].join(': ');
  return { checks, devices, death: { subject, status: 'fault', detail, remedy: remedyFor('device') } };
}

/** The files by which drivers make themselves known to the loader, on Linux. */
function driverFiles(): string[] {
  const folder = process.env.OCL_ICD_VENDORS || '/etc/OpenCL/vendors';
  try {
    return readdirSync(folder).flatMap((name) => (name.endsWith('.icd') ? join(folder, name) : []));
  } catch {
    return [];
  }
}

/** Loads one driver alone. The loader hides those that fail, and one that crashes takes the rest with it. */
function checkDriver(file: string): Check {
  const subject = `driver ${basename(file)}`;
  const folder = mkdtempSync(join(tmpdir(), 'kenaz-doctor-'));
  try {
    copyFileSync(file, join(folder, basename(file)));
    const { devices, death } = probe(['--list'], { ...process.env, OCL_ICD_VENDORS: folder });
    if (death) return { ...death, subject, remedy: `Update that driver, or remove it or ${file}.` };
    if (devices > 0) return { subject, status: 'ok', detail: `has ${counted(devices, 'device')}` };
    const remedy = 'If that hardware is here, reinstall the driver, and check that you may open /dev/dri or its like.';
    return { subject, status: 'note', detail: 'has no device, or its library does not load', remedy };
  } catch (error) {
    return { subject, status: 'note', detail: (error as Error).message };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function examine(): Check[] {
  // A wrong environment variable is reported here, and not as a crash of the probe.
  settings();
  const { checks, death } = probe([]);
  const isLoading = ({ subject }: Check): boolean => subject === 'addon' || subject === 'loader';
  const loading = checks.filter(isLoading);
  const drivers = loading.some(({ status }) => status === 'fault') ? [] : driverFiles().map(checkDriver);
  return [...loading, ...drivers, ...checks.filter((check) => !isLoading(check)), ...(death ? [death] : [])];
}

export const doctor: Command = {
  name: 'doctor',
  summary: 'Check the addon, the loader, each driver and each device, and give the remedy for each fault',
  run() {
    const checks = examine();
    const faults = checks.filter(({ status }) => status === 'fault').length;
    const system = `Node ${process.version} on ${process.platform} ${process.arch}`;
    const rows = checks.flatMap(({ status, subject, detail, remedy }) => [
      [status, `${subject}: ${detail}`],
      ...(remedy ? [['', remedy]] : []),
    ]);
    const verdict = faults === 0 ? 'Kenaz works on OpenCL here.' : `Found ${counted(faults, 'fault')}.`;
    return {
      data: { ok: faults === 0, system, checks },
      text: [system, formatTable(rows, 2), verdict].join('\n\n'),
      failed: faults > 0,
    };
  },
};
