import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { MANDELBROT, MARKET, SOFTENING, WORKLOADS } from '../workloads.js';
import type { Contender } from './contender.js';

/** Each way goes a line of JSON, and then the bytes of `f32` arrays. */
export const contender: Contender = async ({ workload, durationMs }, inputs) => {
  const request = { workload, durationMs, shapes: WORKLOADS[workload].inputs, MARKET, MANDELBROT, SOFTENING };
  // These would hold OpenBLAS to the kernels of an older processor.
  const { OPENBLAS_CORETYPE: _core, OPENBLAS_L2_SIZE: _cache, ...env } = process.env;
  const script = fileURLToPath(new URL('numpy_workloads.py', import.meta.url));
  const { stdout, stderr, status, error } = spawnSync(process.env.PYTHON ?? 'python3', [script], {
    input: Buffer.concat([
      Buffer.from(`${JSON.stringify(request)}\n`),
      ...inputs.map(({ buffer }) => Buffer.from(buffer)),
    ]),
    maxBuffer: 2 ** 30,
    env,
  });
  if (status !== 0) {
    const reason = stderr?.toString().trim().split('\n').at(-1) || String(error);
    throw Object.assign(new Error(reason), {
      code: /ModuleNotFound|ENOENT/.test(reason) ? 'ERR_MODULE_NOT_FOUND' : '',
    });
  }
  const end = stdout.indexOf('\n') + 1;
  const { version, timing, count } = JSON.parse(stdout.subarray(0, end).toString());
  const all = new Float32Array(new Uint8Array(stdout.subarray(end)).buffer);
  const size = all.length / count;
  return {
    version,
    timing,
    results: Array.from({ length: count }, (_, nth) => all.slice(nth * size, (nth + 1) * size)),
  };
};
