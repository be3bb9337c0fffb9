// One rank of bench/mpi.ts. Each argument is "count,runs", and rank 0 prints a line of times in milliseconds for each.
import * as k from '../dist/bundle/index.js';
import { init } from '../dist/bundle/mpi.js';

const { rank, size, allReduce } = await init();
for (const argument of process.argv.slice(2)) {
  const [count, runs] = argument.split(',').map(Number);
  const own = k.wrap(k.allocate('f32', count).fill(rank + 1));
  const times = [];
  let sum = own;
  for (let run = 0; run < runs; run++) {
    const start = performance.now();
    sum = await allReduce(own, 'sum');
    times.push(performance.now() - start);
  }
  if (sum.viewSync()[count - 1] !== (size * (size + 1)) / 2) throw new Error('The sum is wrong.');
  if (rank === 0) console.log(times.join(' '));
}
