import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type * as k from '../../dist/index.js';
import { loadNpz, saveNpz } from '../../dist/io/index.js';
import { summarise } from '../../dist/testing/measure.js';
import type { Entry, Workload } from './workloads.js';

/** The peers in the Python that `PYTHON` names, or the one on the path, and in Debian's. */
export async function inPython(workload: Workload, inputs: k.Tensor[], durationMs: number): Promise<Entry[]> {
  // These would hold OpenBLAS to the kernels of an older processor.
  const { OPENBLAS_CORETYPE: _core, OPENBLAS_L2_SIZE: _cache, ...env } = process.env;
  const folder = mkdtempSync(join(tmpdir(), 'kenaz-vocabulary-'));
  const script = fileURLToPath(new URL('peers.py', import.meta.url));
  const args = ['-B', script, folder, workload.operation, JSON.stringify(workload.options ?? {}), String(durationMs)];
  const entries: Entry[] = [];
  try {
    await saveNpz(join(folder, 'inputs.npz'), Object.fromEntries(inputs.entries()));
    for (const python of [process.env.PYTHON ?? 'python3', '/usr/bin/python3']) {
      const { status, stdout, stderr, error } = spawnSync(python, args, { env, encoding: 'utf8' });
      if (status !== 0) console.error(`${python} did not run: ${error?.message ?? stderr.trim().split('\n').at(-1)}`);
      for (const [name, times] of Object.entries<number[]>(status === 0 ? JSON.parse(stdout) : {})) {
        const results = Object.values(await loadNpz(join(folder, `${name}.npz`))).map((each) => each.dataSync());
        entries.push({ name, medianMs: summarise(0, times).medianMs, results });
      }
    }
    return entries;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
