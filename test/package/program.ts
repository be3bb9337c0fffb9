// A user's program, which scripts/check-package.mjs compiles and runs against the installed package.
import * as k from 'kenaz';
import { createNpy, loadNpy, openNpy, saveNpy } from 'kenaz/io';
import { init } from 'kenaz/mpi';
import { assertClose } from 'kenaz/testing';

function layer<M extends number, K extends number, N extends number>(
  x: k.Tensor<'f32', [M, K]>,
  w: k.Tensor<'f32', [K, N]>,
): k.Tensor<'f32', [M, N]> {
  return x.matmul(w).map((value) => value.maximum(0));
}

const x = k.tensor([
  [1, 2, 3],
  [4, 5, -6],
]);
const y: k.Tensor<'f32', [2]> = layer(x, k.ones([3, 4])).sum(1);
const values: Float32Array = await y.data();
assertClose(values, [24, 12]);

export function refused(): void {
  // @ts-expect-error: the inner sizes differ.
  x.matmul(x);
}

await saveNpy('result.npy', y);
assertClose(await loadNpy('result.npy'), y);

const writer = await createNpy('rows.npy', { dtype: 'f32', shape: [2] });
await writer.append(y);
await writer.close();
const world = await init();
for await (const chunk of (await openNpy('rows.npy')).chunks()) assertClose(await world.allReduce(chunk, 'sum'), y);

// Small and large views are made in different ways, and both rest on how each version of V8 collects.
for (const length of [2 ** 4, 2 ** 20]) {
  const input = k.wrap(k.allocate('f32', length).fill(1));
  const result = input.add(1);
  const view = result.viewSync();
  for (let n = 0; n < 200; n++) input.add(-n).viewSync();
  assertClose(view.subarray(-1), [2]);
  result.dispose();
  assertClose(view.length, 0);
}
if (k.stats().peakBytes > 2 ** 28) throw new Error('Dropped results were not reclaimed.');

// Work this large runs on a driver, or else warns that there is none.
assertClose(
  await k
    .ones([1024, 1024])
    .matmul(k.ones([1024, 1024]))
    .min()
    .data(),
  [1024],
);

console.log(
  y.device.name === 'wasm'
    ? 'right on WebAssembly'
    : y.device.kind === 'reference'
      ? 'only on the reference'
      : 'right on OpenCL',
);
