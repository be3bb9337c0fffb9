import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const RUNNER = fileURLToPath(new URL('run-programs.ts', import.meta.url));

/** Runs programs in a new process, with `env` added. `said` has what each wrote to standard error, if anything. */
export function runPrograms(job, env) {
  const args = ['--import', 'tsx', RUNNER, JSON.stringify(job)];
  const options = {
    encoding: 'utf8',
    env: { ...process.env, ...env },
    maxBuffer: 2 ** 28,
    timeout: 1_800_000,
  } as const;
  const { status, error, stdout, stderr } = spawnSync(process.execPath, args, options);
  if (status !== 0) throw new Error(`The programs failed: ${error?.message ?? stderr.slice(-2000)}`);
  const sections = `\nstart\n${stderr}`
    .trim()
    .split(/\nprogram: /)
    .map((section) => section.split('\n'));
  const said = sections.flatMap(([name, ...lines]) => (lines.length > 0 ? [[name, lines.join('\n')]] : []));
  return { ...JSON.parse(stdout), said: Object.fromEntries(said) };
}
