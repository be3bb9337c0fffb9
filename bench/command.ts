import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type ParseArgsConfig, parseArgs } from 'node:util';

export const COMMON = {
  device: { type: 'string', default: process.env.KENAZ_DEVICE ?? 'opencl' },
  duration: { type: 'string' },
  out: { type: 'string', default: 'out/bench' },
  help: { type: 'boolean', short: 'h' },
} as const;

export function refuse(message: string): never {
  console.error(`${message} See --help.`);
  process.exit(2);
}

/** The names that were asked for, in the order of `all`, or else every one. */
export function chosen<Name extends string>(all: Record<Name, unknown>, asked: readonly string[] | undefined): Name[] {
  const names = Object.keys(all) as Name[];
  const unknown = asked?.find((name) => !Object.hasOwn(all, name));
  if (unknown !== undefined) refuse(`${unknown} is not one of ${names.join(', ')}.`);
  return names.filter((name) => asked?.includes(name) ?? true);
}

/** Reads the options that the benchmarks share, and these. */
export function commandLine<const Own extends ParseArgsConfig['options']>(usage: string, own: Own, usualMs: number) {
  const parse = () => parseArgs({ options: { ...COMMON, ...own }, allowPositionals: true });
  let parsed: ReturnType<typeof parse>;
  try {
    parsed = parse();
  } catch (error) {
    refuse((error as Error).message);
  }
  const { device, duration = usualMs, out, help } = parsed.values as Record<keyof typeof COMMON, string>;
  if (help) {
    console.log(`${usage}
  --device NAME    a kind of device, or part of its name (the best OpenCL device)
  --duration MS    how long to time each (${usualMs})
  --out FOLDER     where to write the results (${COMMON.out.default})`);
    process.exit();
  }
  if (!(Number(duration) > 0)) refuse(`--duration cannot be ${duration}.`);
  const save = (files: Record<string, string>): void => {
    mkdirSync(out, { recursive: true });
    for (const [name, content] of Object.entries(files)) writeFileSync(join(out, name), content);
    console.error(`Wrote ${Object.keys(files).join(', ')} in ${out}.`);
  };
  return { flags: parsed.values, filters: parsed.positionals, device, durationMs: Number(duration), save };
}
