// One pass over the file of bench/files.ts. It has a process of its own, whose peak of memory is that of a user's program.
import { closeSync, openSync, readSync } from 'node:fs';
import { openNpy } from '../dist/bundle/io.js';

const [kind, path] = process.argv.slice(2);
/** Chunks of 64 MiB that are disposed, in place of the default size and the collector. */
const isTuned = kind === 'tuned sum';

/** The fastest way that Node has: the buffer stays in the CPU's cache. */
function read() {
  const [file, buffer] = [openSync(path, 'r'), Buffer.allocUnsafeSlow(2 ** 20)];
  while (readSync(file, buffer) > 0);
  closeSync(file);
}

async function sum(range) {
  const file = await openNpy(path);
  let [total, count] = [0, 0];
  for await (const chunk of file.chunks({ range, rows: isTuned ? 2 ** 16 : undefined })) {
    total += (await chunk.sum().data())[0];
    count += chunk.size;
    if (isTuned) chunk.dispose();
  }
  await file.close();
  if (total !== count || count === 0) throw new Error(`The sum of ${count} ones is not ${total}.`);
}

// The driver loads and builds its kernel before the clock starts.
if (kind !== 'read') await sum([0, 2 ** 16]);
const start = performance.now();
await (kind === 'read' ? read() : sum());
console.log(JSON.stringify({ ms: performance.now() - start, peakKiB: process.resourceUsage().maxRSS }));
