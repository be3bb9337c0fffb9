import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import ort from 'onnxruntime-node';
import { summarise } from '../../dist/testing/measure.js';
import { type Contender, type Job, type Outcome, timed } from './contender.js';
import { constant, finish } from './onnx-graph.js';
import { type Feed, fusedModels, plainModels } from './onnx-models.js';

export async function timeModel(
  job: Job<unknown>,
  model: Uint8Array,
  feeds: Record<string, ort.Tensor>,
  outputs: string[],
): Promise<Outcome> {
  const folder = mkdtempSync(join(tmpdir(), 'kenaz-onnx-'));
  try {
    const session = await ort.InferenceSession.create(model, {
      intraOpNumThreads: availableParallelism(),
      enableProfiling: true,
      profileFilePrefix: join(folder, 'profile'),
    });
    const { results, timing } = await timed(job, async () => {
      const values = await session.run(feeds);
      return outputs.map((name) => values[name].data as Float32Array);
    });
    session.endProfiling();
    await session.release();
    // The binding copies each result, which can cost many times the engine's work, so the engine's own times count.
    const events: { name: string; dur: number }[] = JSON.parse(
      readFileSync(join(folder, readdirSync(folder)[0]), 'utf8'),
    );
    const runs = events.filter(({ name }) => name === 'model_run').slice(-timing.runs);
    const times = runs.map(({ dur }) => dur / 1000);
    return { version: String(ort.env.versions.node), results, timing: summarise(timing.firstMs, times) };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Gives the faster of the ways in which the workload can be written. */
export const contender: Contender = async (job, data) => {
  const { operation, inputs: shapes, weights } = job.workload;
  let best: Outcome | undefined;
  for (const modelsFor of [plainModels, fusedModels]) {
    const feeds: Record<string, ort.Tensor> = {};
    const feed: Feed = (values, shape) => {
      const name = `input${Object.keys(feeds).length}`;
      feeds[name] = new ort.Tensor('float32', values, shape);
      return name;
    };
    const build = modelsFor(job.workload, feed)[operation];
    if (!build) continue;
    const outputs = [
      build(...shapes.map((shape, nth) => (weights && nth > 0 ? constant : feed)(data[nth], shape))),
    ].flat();
    const model = finish(
      Object.entries(feeds).map(([name, { dims }]) => ({ name, shape: dims })),
      outputs,
    );
    const outcome = await timeModel(job, model, feeds, outputs);
    if (!best || outcome.timing.medianMs < best.timing.medianMs) best = outcome;
  }
  return best;
};
