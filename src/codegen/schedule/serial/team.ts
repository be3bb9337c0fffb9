/*
 * A loop as one kernel in which every core takes part, as in an OpenMP parallel region. Each core then gets the same
 * share of every array at every step, and finds it in its own cache. A driver hands out each launch anew, which made a
 * stencil three times slower on two cores with no cache in common.
 *
 *   leader:  for step: for each kernel: post it to every helper; run own share; take back what is unclaimed; wait
 *   helper:  until dismissed: claim what is posted; run its share; count it as done
 *
 * The first work-item to start leads. It waits only for a share that a helper has begun, so the loop ends however few
 * work-items run at once.
 */
import type { Scheduled } from '../../ir/builder.js';
import {
  type AtomicOp,
  atLeast,
  atomic,
  type Code,
  call,
  constant,
  convert,
  div,
  equal,
  knownValue,
  lessThan,
  load,
  type Memory,
  min,
  minus,
  type Operand,
  plus,
  times,
} from '../../ir/code.js';
import { filling, type Nest } from '../../nest/nest.js';
import { type Buffer, literal } from '../../nest/term.js';
import { isLoop, type Loop, leavesOf, loopsOf } from '../../sequence.js';
import type { Target } from '../../target.js';
import { oneWorkItem } from './kernel.js';
import { type Kernels, SequenceEmitter } from './sequence-emitter.js';

/** The words that members share lie on cache lines of their own: these two, a mailbox for each member, and the steps. */
const [ARRIVED, DONE, MAILBOXES] = [0, 1, 2];
const LINE_WORDS = 16;
/** A mailbox holds 0, this, or the number of a kernel, counting from 1. */
const DISMISSED = -1;
/** A driver may give one thread several groups at once, so there are more groups than members. The rest just end. */
const GROUPS_PER_MEMBER = 4;

const word = (value: number): Code => constant('i32', value);

/** What the functions of a team's kernel are scheduled for. */
export function teamMember(target: Target): Target {
  return { ...oneWorkItem(target), computeUnits: target.computeUnits };
}

/** The kernel, and a nest that must run before it. */
export function scheduleTeamLoop(
  loop: Loop<Scheduled, Buffer>,
  target: Target,
  mayFail: boolean,
): { clearing: Nest; kernel: Scheduled } {
  const members = Math.min(target.computeUnits, Math.max(...leavesOf([loop]).map(({ groups }) => groups)));
  const length = LINE_WORDS * (MAILBOXES + members) + loopsOf([loop]).length;
  const board: Buffer = { dtype: 'i32', length, role: 'result' };
  const emitter = new SequenceEmitter([loop], loop.outer, { target, mayFail });
  new Team(emitter, loop, board, members).emit();
  const kernel = emitter.builder.finish('team', GROUPS_PER_MEMBER * members);
  return { clearing: filling(board, literal('i32', 0)), kernel };
}

class Team {
  private readonly board: Memory;
  private readonly members: Code;
  private readonly kernels: readonly Scheduled[];
  private readonly loops: readonly Loop<Scheduled, Buffer>[];

  constructor(
    private readonly emitter: SequenceEmitter,
    private readonly loop: Loop<Scheduled, Buffer>,
    board: Buffer,
    members: number,
  ) {
    this.board = emitter.builder.memory(board, 'write');
    this.members = emitter.builder.size('members', members);
    this.kernels = leavesOf([loop]);
    this.loops = loopsOf([loop]);
  }

  emit(): void {
    const { builder } = this.emitter;
    const member = builder.let('member', convert(this.update('add', ARRIVED, word(1)), builder.indexType));
    builder.if(
      equal(member, 0),
      () => this.lead(),
      () => builder.if(lessThan(member, this.members), () => this.help(member)),
    );
  }

  /** Changes the first word of a line, and gives what it held. */
  private update(op: AtomicOp, line: Operand, operand: Code): Code {
    return atomic(op, this.board, times(this.emitter.builder.index(line), LINE_WORDS), operand);
  }

  private post(member: Code, message: number): void {
    this.emitter.builder.add({ kind: 'effect', value: this.update('or', plus(member, MAILBOXES), word(message)) });
  }

  /** Empties a mailbox. Of a helper and the leader, only one gets what was in it. */
  private claim(member: Code): Code {
    return this.emitter.builder.let('job', this.update('and', plus(member, MAILBOXES), word(0)));
  }

  private placeOfStep(loop: Loop<Scheduled, Buffer>): Code {
    return plus(times(plus(this.members, MAILBOXES), LINE_WORDS), this.loops.indexOf(loop));
  }

  private jobOf(kernel: Scheduled): number {
    return this.kernels.indexOf(kernel) + 1;
  }

  /** How many members have a share of a kernel. */
  private sharersOf(kernel: Scheduled): Code {
    const { builder } = this.emitter;
    return builder.share('sharers', min(this.members, builder.size('blocks', kernel.groups)));
  }

  private runShare(kernel: Scheduled, member: Code): void {
    const { builder } = this.emitter;
    const startOf = (nth: Code): Code => div(times(nth, builder.size('blocks', kernel.groups)), this.sharersOf(kernel));
    builder.for('block', knownValue(member) === 0 ? 0 : startOf(member), startOf(plus(member, 1)), 1, (group) =>
      this.emitter.call(kernel, group),
    );
  }

  private lead(): void {
    const { emitter } = this;
    const { builder } = emitter;
    emitter.declarePointers();
    emitter.emit({
      run: (kernel) => (kernel.groups === 1 ? emitter.call(kernel, builder.index(0)) : this.shareOut(kernel)),
      atStep: (loop, step) => builder.store(this.board, this.placeOfStep(loop), step),
    });
    builder.for('helper', 1, this.members, 1, (helper) => this.post(helper, DISMISSED));
  }

  private shareOut(kernel: Scheduled): void {
    const { builder } = this.emitter;
    const sharers = this.sharersOf(kernel);
    builder.add({ kind: 'fence' });
    builder.for('helper', 1, sharers, 1, (helper) => this.post(helper, this.jobOf(kernel)));
    this.runShare(kernel, builder.index(0));
    const awaited = builder.variable('awaited', word(0));
    builder.for('helper', 1, sharers, 1, (helper) =>
      builder.if(
        equal(this.claim(helper), 0),
        () => builder.assign(awaited, plus(awaited, 1)),
        () => this.runShare(kernel, helper),
      ),
    );
    builder.forever((leaveIf) => {
      leaveIf(equal(awaited, 0));
      builder.assign(awaited, minus(awaited, builder.let('done', this.update('and', DONE, word(0)))));
    });
    builder.add({ kind: 'fence' });
  }

  private help(member: Code): void {
    const { builder } = this.emitter;
    builder.forever((leaveIf) => {
      const job = this.claim(member);
      leaveIf(equal(job, DISMISSED));
      builder.if(atLeast(job, 1), () => {
        builder.add({ kind: 'fence' });
        this.emitter.declarePointers();
        this.runJob([this.loop], job, member);
        builder.add({ kind: 'fence' });
        builder.add({ kind: 'effect', value: this.update('add', DONE, word(1)) });
      });
    });
  }

  /** Finds a job among `items`, taking up each loop around it at the leader's step. */
  private runJob(items: Kernels, job: Code, member: Code): void {
    const { builder } = this.emitter;
    for (const item of items) {
      const jobs = leavesOf([item]).flatMap((kernel) => (kernel.groups > 1 ? this.jobOf(kernel) : []));
      if (jobs.length === 0) continue;
      const [first, last] = [Math.min(...jobs), Math.max(...jobs)];
      const isHere = first === last ? equal(job, first) : call('and', atLeast(job, first), lessThan(job, last + 1));
      builder.if(isHere, () => {
        if (!isLoop(item)) return this.runShare(item, member);
        this.emitter.joinAt(item, builder.let('step', load(this.board, this.placeOfStep(item))));
        this.runJob([...item.body, ...item.restore], job, member);
      });
    }
  }
}
