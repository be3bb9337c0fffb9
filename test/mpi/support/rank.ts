// The program of one rank. It does the parts that its arguments name, and writes what it found to a file.
import { writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import * as k from 'kenaz';
import { init } from 'kenaz/mpi';
import { cool } from '../../../examples/heat-mpi.js';
import { kmeans } from '../../../examples/kmeans-mpi.js';
import { CHECKS, CHECKS_OF_SEVERAL } from './checks.js';
import { checkLongTensors } from './pieces.js';

const [folder, ...names] = process.argv.slice(2);
const ranked = names.includes('gpu') ? k.devices() : [];
const world = await init();

const PARTS = {
  async checks() {
    k.configure({ device: 'reference' });
    const checks = Object.entries({ ...CHECKS, ...(world.size > 1 && CHECKS_OF_SEVERAL) });
    for (const [, check] of checks) await check(world, { signals: folder });
    return checks.map(([name]) => name);
  },

  async examples() {
    k.configure({ device: 'wasm' });
    const [plate, centres] = [await cool(world, 17, 12), await kmeans(world, `${folder}/points.npy`, 4, 3)];
    return { plate: plate.toArray(), centres: centres.toArray() };
  },

  /** Over one piece of the addon's. */
  async long() {
    k.configure({ device: 'reference' });
    await checkLongTensors(world, 2 ** 24 + 5);
    return true;
  },

  async opencl() {
    k.configure({ device: 'opencl' });
    const found = { threads: k.devices()[0].computeUnits, cores: availableParallelism() };
    for (const memory of ['shared', 'discrete']) {
      k.configure({ memory });
      const before = k.stats().bytesCopied;
      const sum = await world.allReduce(k.wrap(k.allocate('f32', 2 ** 16).fill(world.rank)).add(1), 'sum');
      found[memory] = { last: (await sum.add(1).view()).at(-1), copied: k.stats().bytesCopied - before };
    }
    const placed = await world.allGather(k.tensor([1], { device: 'reference' }));
    return { ...found, placed: placed.device.kind };
  },

  gpu: () => ({ taken: ranked.indexOf(k.ones([1]).device), kinds: ranked.map(({ kind }) => kind) }),

  async throws() {
    if (world.rank === 1) throw new Error('rank 1 gives up');
    await world.barrier();
  },
};

const found = {};
for (const name of names) found[name] = await PARTS[name]();
writeFileSync(`${folder}/${world.rank}.json`, JSON.stringify(found));
