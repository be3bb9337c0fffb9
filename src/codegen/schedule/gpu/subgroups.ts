/*
 * Sums and extremes across a whole group, by the device's own instructions for a subgroup. Only each subgroup's total goes
 * through local memory, so they take one barrier, where a tree takes one or two for each round.
 *
 *   partial[subgroup] = reduce(own);  barrier;  total = reduce(partial[lane] + partial[lane + width] + …)
 */
import { type DType, isFloat } from '../../../core/dtype.js';
import { combine, neutralOf, type Tuple } from '../../emit/accumulator.js';
import type { Emitter } from '../../emit/emitter.js';
import type { Builder } from '../../ir/builder.js';
import {
  type Code,
  call,
  code,
  constant,
  convert,
  equal,
  plus,
  recode,
  type SubgroupCall,
  select,
  times,
} from '../../ir/code.js';
import { type Operator, plainOperation } from '../../nest/term.js';
import type { Cells } from './cells.js';

const DTYPES_COMBINED: readonly DType[] = ['i32', 'u32', 'i64', 'u64', 'f32', 'f64'];
const REDUCTIONS: Readonly<Record<string, SubgroupCall | undefined>> = {
  add: 'sub_group_reduce_add',
  minimum: 'sub_group_reduce_min',
  maximum: 'sub_group_reduce_max',
};

function reductionOf(operator: Operator, member: number): SubgroupCall | undefined {
  const isCombined = DTYPES_COMBINED.includes(operator.combined[member].dtype);
  return isCombined ? REDUCTIONS[plainOperation(operator, member) ?? ''] : undefined;
}

export function subgroupsReduce(operator: Operator): boolean {
  return operator.combined.every((_, member) => reductionOf(operator, member));
}

export function subgroupsScan(operator: Operator): boolean {
  return operator.combined.every((_, member) => reductionOf(operator, member) === 'sub_group_reduce_add');
}

function query(builder: Builder, hint: string, name: SubgroupCall): Code {
  return builder.let(hint, convert(code({ kind: 'subgroup', name }, { scalar: 'u32', lanes: 1 }), builder.indexType));
}

/** A sum of signed integers must wrap, and OpenCL's extremes drop a NaN, which ours keep. */
function collective(builder: Builder, name: SubgroupCall, value: Code): Code {
  const across = (called: SubgroupCall, own: Code): Code =>
    builder.let('across', code({ kind: 'subgroup', name: called }, own, [own]));
  const { scalar } = value;
  if (name.endsWith('add')) {
    const unsigned = scalar === 'i32' ? 'u32' : scalar === 'i64' ? 'u64' : scalar;
    return recode('reinterpret', across(name, recode('reinterpret', value, unsigned)), scalar);
  }
  if (!isFloat(scalar)) return across(name, value);
  const nans = across('sub_group_reduce_max', convert(call('isNaN', value), 'i32'));
  return select(equal(nans, 0), across(name, value), constant(scalar, Number.NaN));
}

/** The subgroups of a work-group. Every work-item must reach each of its calls. */
export class Subgroups {
  /** Numbers the work-items by subgroup and lane. OpenCL does not promise that their local ids go in that order. */
  readonly item: Code;
  private readonly id: Code;
  private readonly lane: Code;
  private readonly count: Code;
  private readonly width: Code;

  constructor(private readonly builder: Builder) {
    this.id = query(builder, 'subgroup', 'get_sub_group_id');
    this.lane = query(builder, 'lane', 'get_sub_group_local_id');
    this.count = query(builder, 'subgroups', 'get_num_sub_groups');
    this.width = query(builder, 'width', 'get_sub_group_size');
    this.item = builder.let(
      'item',
      plus(times(this.id, query(builder, 'widest', 'get_max_sub_group_size')), this.lane),
    );
  }

  reduce(at: Emitter, operator: Operator, cells: Cells, own: Tuple): Tuple {
    this.publishTotal(operator, cells, own);
    return this.totalOfFirst(this.count, at, operator, cells);
  }

  scan(at: Emitter, operator: Operator, cells: Cells, own: Tuple): { before: Tuple; total: Tuple } {
    const within = own.map((value) => collective(this.builder, 'sub_group_scan_exclusive_add', value));
    this.publishTotal(operator, cells, own);
    const [earlier, total] = [this.id, this.count].map((count) => this.totalOfFirst(count, at, operator, cells));
    const before = combine(at, operator, earlier, within).map((value) => this.builder.variable('before', value));
    return { before, total };
  }

  private across(operator: Operator, own: Tuple): Tuple {
    return own.map((value, member) =>
      this.builder.let('total', collective(this.builder, reductionOf(operator, member) as SubgroupCall, value)),
    );
  }

  private publishTotal(operator: Operator, cells: Cells, own: Tuple): void {
    const total = this.across(operator, own);
    this.builder.if(equal(this.lane, 0), () => cells.set(this.id, total));
    this.builder.barrier();
  }

  private totalOfFirst(count: Code, at: Emitter, operator: Operator, cells: Cells): Tuple {
    const { builder } = this;
    const own = neutralOf(at, operator).map((value) => builder.variable('own', value));
    builder.for('cell', this.lane, count, this.width, (cell) =>
      builder.assignAll(own, combine(at, operator, own, cells.get(cell))),
    );
    return this.across(operator, own);
  }
}
