// No driver that the tests install has subgroups, so macros stand in for their functions on Oclgrind.
import { expect, test } from 'vitest';
import { buildOptionsOf } from '../../src/backend-opencl/properties.js';
import { inProcess, launch, posedGpu } from '../runtime/support/processes.js';

/** Neighbouring work-items are in different subgroups, as OpenCL allows. */
const emulation = (width, add = '(a + b)') => `
local ulong exchange[256];
#define get_max_sub_group_size() min(${width}u, (uint)get_local_size(0))
#define get_sub_group_size() get_max_sub_group_size()
#define get_num_sub_groups() ((uint)get_local_size(0) / get_sub_group_size())
#define get_sub_group_id() ((uint)get_local_id(0) % get_num_sub_groups())
#define get_sub_group_local_id() ((uint)get_local_id(0) / get_num_sub_groups())
#define FOLD(x, first, lanes, combined) ({ \\
  __typeof__(+(x)) a = first; \\
  *(local __typeof__(+(x)) *)(exchange + get_local_id(0)) = x; \\
  barrier(CLK_LOCAL_MEM_FENCE); \\
  for (uint nth = 0; nth < lanes; nth++) { \\
    __typeof__(+(x)) b = *(local __typeof__(+(x)) *)(exchange + nth * get_num_sub_groups() + get_sub_group_id()); \\
    a = combined; \\
  } \\
  barrier(CLK_LOCAL_MEM_FENCE); \\
  a; })
#define sub_group_reduce_add(x) FOLD(x, 0, get_sub_group_size(), ${add})
#define sub_group_scan_exclusive_add(x) FOLD(x, 0, get_sub_group_local_id(), ${add})
#define sub_group_reduce_min(x) FOLD(x, x, get_sub_group_size(), (b < a || a != a ? b : a))
#define sub_group_reduce_max(x) FOLD(x, x, get_sub_group_size(), (b > a || a != a ? b : a))
`;

/** For each program: whether it used subgroups, and whether it gave just what the reference does. */
const script = (k) => {
  const length = 4100;
  const whole = Array.from({ length }, (_, i) => ((i * 7919) % 1009) - 500);
  const programs = {
    'sum and extremes': (of) => [of(whole).sum(), of(whole).min(), of(whole, 'i32').max()],
    'a wrapping sum': (of) => [
      of(whole, 'i32')
        .mul(2 ** 22)
        .add(2 ** 30)
        .sum(),
      of(whole, 'i64').sum(),
    ],
    'a NaN': (of) => [of(whole.with(777, Number.NaN)).max()],
    'each element less the largest': (of) => [of(whole).sub(of(whole).max())],
    'a scan': (of) => [of(whole, 'i32').cumsum()],
    'a scan that keeps its tree': (of) => [of(whole).scan((a, b) => a.maximum(b), Number.NEGATIVE_INFINITY)],
    'a sort': (of) => [of(whole, 'i16').argsort()],
  };
  const on = (device) => (values, dtype) => k.tensor(values, { dtype, device });
  const spell = (results) => `${results.map((result) => result.dataSync())}`;
  return Object.entries(programs).map(([name, program]) => {
    const results = program(on('gpu'));
    const usesSubgroups = k.explain(...results).kernels.some(({ source }) => /\bsub_group_/.test(source));
    return { name, usesSubgroups, isRight: spell(results) === spell(program(on('reference'))) };
  });
};

const posed = (KERNEL_PROLOGUE) =>
  posedGpu({ EXTENSIONS: 'cl_intel_subgroups', OCLGRIND_DATA_RACES: '1', KERNEL_PROLOGUE });

test('a group combines sums and extremes in its subgroups, however those are laid out', async () => {
  for (const { name, ...outcome } of await inProcess(script, posed(emulation(8))))
    expect(outcome, name).toEqual({ usesSubgroups: !name.includes('tree'), isRight: true });
});

test.each([
  ['are missing', ''],
  ['are wrong', emulation(8, '(a | b)')],
])('subgroup functions that %s are not used', async (_, prologue) => {
  const sum = (k) => {
    const total = k.ones([4100]).sum();
    return [k.explain(total).kernels.some(({ source }) => source.includes('sub_group')), total.item()];
  };
  // Oclgrind prints why it cannot build the trial.
  expect(await launch(sum, { env: posed(prologue) })).toMatchObject({ status: 0, value: [false, 4100] });
});

test.each([
  ['cl_intel_subgroups cl_khr_subgroups', 'OpenCL 3.0 NEO', 'CL1.2'],
  ['cl_khr_subgroups', 'OpenCL 2.1 AMD-APP', 'CL2.0'],
  ['cl_khr_subgroups', 'OpenCL 3.0', 'CL3.0'],
])('with %s in %s, only the kernels that use them are built as %s', (extensions, platformVersion, standard) => {
  const info = { type: 4, name: 'GPU', extensions, platformVersion };
  expect(buildOptionsOf(info, true)).toContain(`-cl-std=${standard} `);
  expect(buildOptionsOf(info)).toContain('-cl-std=CL1.2 ');
});
