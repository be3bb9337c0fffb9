// One step of gradient descent on a 784-512-10 network, in Kenaz and in its peers, from the same numbers.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as k from '../../dist/index.js';
import { assertClose } from '../../dist/testing/index.js';
import { measure, summarise } from '../../dist/testing/measure.js';
import { drawn, type Floats } from './workloads.js';

const RATE = 0.05;

export interface Entry {
  readonly name: string;
  readonly medianMs?: number;
}

function crossEntropy([w1, b1, w2, b2]: Floats, x: k.Tensor<'f32'>, targets: k.Tensor<'f32'>) {
  const scores = x.matmul(w1).add(b1).maximum(0).matmul(w2).add(b2);
  const shifted = scores.sub(scores.max(1, { keepDims: true }).stopGradient());
  return shifted.exp().sum(1).log().sub(shifted.mul(targets).sum(1)).mean();
}

/** From the Python in `PYTHON`, the one on the path and Debian's, those that have the peer. Each may have its own BLAS. */
function peers(file: string, durationMs: number, losses: number[]): Entry[] {
  // These would hold OpenBLAS to the kernels of an older processor.
  const { OPENBLAS_CORETYPE: _core, OPENBLAS_L2_SIZE: _cache, ...env } = process.env;
  const script = fileURLToPath(new URL('training.py', import.meta.url));
  return Object.entries({ torch: 'PyTorch', numpy: 'NumPy' }).flatMap(([module, name]) => {
    const found = [process.env.PYTHON ?? 'python3', '/usr/bin/python3'].flatMap((python) => {
      const { status, stdout } = spawnSync(python, ['-B', script, module, file, String(durationMs)], {
        env,
        encoding: 'utf8',
      });
      if (status !== 0) return [];
      const report = JSON.parse(stdout);
      assertClose(losses, report.losses, { rtol: 1e-4 });
      return { name: `${name} ${report.version}`, medianMs: summarise(0, report.times).medianMs };
    });
    return found.length > 0 ? found : { name: `${name} (did not run)` };
  });
}

export async function timeTraining(durationMs: number, profiles: boolean): Promise<Entry[]> {
  const x = drawn([256, 784]);
  const targets = k.tabulate([256, 10], (row, column) => row.mod(10).eq(column).cast('f32'));
  let parameters = [drawn([784, 512], 0.03), drawn([512], 0.01), drawn([512, 10], 0.03), drawn([10], 0.01)];
  const bytes = Buffer.concat([x, targets, ...parameters].map((each) => Buffer.from(each.dataSync().buffer)));

  const advance = k.jit((now: Floats, batch: k.Tensor<'f32'>, wanted: k.Tensor<'f32'>) => {
    const [loss, gradient] = k.valueAndGrad(crossEntropy)(now, batch, wanted);
    return { loss, next: now.map((each, nth) => each.sub(gradient[nth].mul(RATE))) };
  });
  const step = (): number => {
    const { loss, next } = advance(parameters, x, targets);
    k.computeSync(loss, ...next);
    parameters = next;
    return loss.item();
  };
  const losses = [step(), step(), step()];
  const { medianMs } = await measure(step, { durationMs, warmupMs: durationMs / 2 });
  if (profiles) console.error(`${await k.profile(step)}`);

  const folder = mkdtempSync(join(tmpdir(), 'kenaz-training-'));
  try {
    writeFileSync(join(folder, 'data'), bytes);
    return [{ name: 'Kenaz', medianMs }, ...peers(join(folder, 'data'), durationMs, losses)];
  } finally {
    rmSync(folder, { recursive: true });
  }
}
