import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { summarise } from '../../dist/testing/measure.js';
import { EPSILON, MANDELBROT, MARKET, SOFTENING } from '../problem.js';
import type { Contender } from './contender.js';

interface Header {
  readonly version: string;
  readonly firstMs: number;
  readonly times: number[];
  readonly sizes: number[];
}

// These would hold OpenBLAS to the kernels of an older processor.
const { OPENBLAS_CORETYPE: _core, OPENBLAS_L2_SIZE: _cache, ...env } = process.env;
const script = fileURLToPath(new URL('numpy_runner.py', import.meta.url));
/** It takes every job of this process, and ends when its input does. */
const python = spawn(process.env.PYTHON ?? 'python3', ['-B', script], { env });
const output: AsyncIterator<Buffer> = python.stdout[Symbol.asyncIterator]();

let complaint = '';
const complain = (text: Buffer | Error): void => {
  complaint += text;
};
python.on('error', complain).stderr.on('data', complain);
// A broken pipe means that Python has ended, which reading reports with the reason.
python.stdin.on('error', () => {});
const ended = new Promise((resolve) => python.once('close', resolve));

async function nextChunk(): Promise<Buffer> {
  const { done, value } = await output.next();
  if (!done) return value;
  await ended;
  const reason = complaint.trim().split('\n').at(-1) || `Python ended with ${python.signalCode ?? python.exitCode}`;
  throw Object.assign(new Error(reason), { code: /ModuleNotFound|ENOENT/.test(reason) ? 'ERR_MODULE_NOT_FOUND' : '' });
}

/** Each way goes a line of JSON, and then the bytes of `f32` arrays. */
export const contender: Contender = async (job, inputs) => {
  const workload = { ...job.workload, MARKET, MANDELBROT, SOFTENING, EPSILON };
  python.stdin.write(`${JSON.stringify({ ...job, workload })}\n`);
  for (const { buffer } of inputs) python.stdin.write(Buffer.from(buffer));

  let head = await nextChunk();
  while (!head.includes('\n')) head = Buffer.concat([head, await nextChunk()]);
  const end = head.indexOf('\n') + 1;
  const { version, firstMs, times, sizes }: Header = JSON.parse(head.subarray(0, end).toString());
  const all = new Float32Array(sizes.length * sizes[0]);
  const bytes = Buffer.from(all.buffer);
  for (let filled = head.copy(bytes, 0, end); filled < bytes.length; )
    filled += (await nextChunk()).copy(bytes, filled);
  const results = sizes.map((size, nth) => all.subarray(nth * size, (nth + 1) * size));
  return { version, timing: summarise(firstMs, times), results };
};
