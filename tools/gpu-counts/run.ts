// Compiles the main kernel of some gpu plans for NVIDIA and AMD, prints counts from the assembly, and fails if one
// divides, spills or loads too little at a time.
import { table } from '../../bench/format.js';
import type { Plan } from '../../src/codegen/plan.js';
import { planOf, TARGETS } from '../../test/codegen/support/targets.js';
import { assemblyOf, installClang } from './clang.js';
import { amdgcnCounts, ptxCounts } from './counts.js';
import { COUNTED } from './programs.js';

const HEADER = [
  'Program',
  'Launches',
  'PTX',
  'AMDGCN',
  'Divisions',
  'Bytes a load',
  'FMAs : local loads',
  'Registers',
  'Spilled bytes',
];

installClang();
const problems: string[] = [];
const chosen = Object.entries(COUNTED).filter(([name]) => new RegExp(process.argv[2] ?? '', 'i').test(name));
const rows = chosen.map(([name, { skeleton, loadBytes, program }]) => {
  const { launches }: Plan = planOf(program(), TARGETS.gpu);
  const [{ kernel }] = launches
    .filter(({ kernel }) => kernel.name.startsWith(skeleton))
    .sort((a, b) => b.bytes - a.bytes);
  const ptx = ptxCounts(assemblyOf(kernel.source, 'ptx'));
  const amdgcn = amdgcnCounts(assemblyOf(kernel.source, 'amdgcn'), kernel.name);
  const spillBytes = Math.max(ptx.spillBytes, amdgcn.spillBytes);
  const shortfalls = [
    ptx.divisions > 0 && 'divisions',
    spillBytes > 0 && 'spills',
    ptx.loadBytes < loadBytes && 'narrow loads',
  ].filter(Boolean);
  if (shortfalls.length > 0) problems.push(`${name}: ${shortfalls.join(', ')}`);
  return [
    name,
    launches.length,
    ptx.instructions,
    amdgcn.instructions,
    ptx.divisions,
    `${ptx.loadBytes}, ${amdgcn.loadBytes}`,
    skeleton === 'matmul' ? `${ptx.multiplyAdds} : ${ptx.localLoads}` : '',
    amdgcn.vectorRegisters,
    spillBytes,
  ].map(String);
});
console.log(table(HEADER, rows));
for (const problem of problems) console.error(problem);
if (problems.length > 0) process.exitCode = 1;
