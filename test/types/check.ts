import { spawnSync } from 'node:child_process';

/** What `tsc` finds wrong with a project. */
export function typeCheck(project: string): { file: string; line: number; message: string }[] {
  const args = ['node_modules/typescript/bin/tsc', '--project', project, '--pretty', 'false', '--noErrorTruncation'];
  const { stdout, stderr, status } = spawnSync(process.execPath, args, { encoding: 'utf8' });
  if (status !== 0 && !stdout) throw new Error(`tsc did not run: ${stderr}`);
  return stdout
    .split(/\n(?! )/)
    .filter(Boolean)
    .map((report) => {
      const [, file = '', line = '0', message = report] = /^(.*?)\((\d+),\d+\): (.*)$/s.exec(report) ?? [];
      return { file, line: Number(line), message };
    });
}
