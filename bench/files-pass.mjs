// One pass over the file of bench/files.ts. It has a process of its own, whose peak of memory is that of a user's program.
import { closeSync, openSync, readSync } from 'node:fs';
import { openNpy } from '../dist/bundle/io.js';

const [kind, path, bufferMiB] = process.argv.slice(2);

function read() {
  const [file, buffer] = [openSync(path, 'r'), Buffer.alloc(bufferMiB * 2 ** 20, 1)];
  const start = performance.now();
  while (readSync(file, buffer) > 0);
  closeSync(file);
  return performance.now() - start;
}

async function sum(range) {
  const start = performance.now();
  const file = await openNpy(path);
  let [total, count] = [0, 0];
  for await (const chunk of file.chunks({ range })) {
    total += (await chunk.sum().data())[0];
    count += chunk.size;
    if (kind === 'disposing sum') chunk.dispose();
  }
  await file.close();
  if (total !== count || count === 0) throw new Error(`The sum of ${count} ones is not ${total}.`);
  return performance.now() - start;
}

// The driver loads and builds its kernel before the clock starts.
if (kind !== 'read') await sum([0, 2 ** 16]);
const ms = kind === 'read' ? read() : await sum();
console.log(JSON.stringify({ ms, peakKiB: process.resourceUsage().maxRSS }));
