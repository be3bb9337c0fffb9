/*
 * How threads share a launch. A run has one leader, who goes through the plan, and any number of helpers, who may come
 * late or never. The leader posts each launch on a board in memory, and everyone claims its groups one at a time. The
 * leader's are counted from the front and the helpers' from the back, so that in a loop a core tends to keep its data.
 *
 * A helper touches nothing but the board unless it is counted as `busy` and has then seen its run's `ticket`. The
 * leader takes the ticket away and then waits until none is busy, so a late helper cannot stray into another run.
 */
import { FunctionBuilder } from '../encode/function.js';
import { access, call, type Expression, get, i32, i64, op, set } from '../encode/instructions.js';
import type { ModuleBuilder } from '../encode/module.js';

/** The position of each 32-bit word. `signal` changes whenever there is news for the helpers. */
export const BOARD = { ticket: 0, signal: 1, launch: 2, unclaimed: 3, back: 4, busy: 5, crashed: 6 };

/** How often a thread looks before it sleeps: for about as long as waking it would take. */
const SPINS = 2 ** 17;
const [EVERYONE, FOREVER] = [i32(-1), i64(-1n)];

type Word = keyof typeof BOARD;

/** Every function of a plan takes these first. */
export const [FRAME, STACK, BOARD_ADDRESS] = [get(0), get(1), get(2)];
export const CONTEXT = [FRAME, STACK, BOARD_ADDRESS];

export function functionOf(extraParameters: number): FunctionBuilder {
  return new FunctionBuilder(Array(CONTEXT.length + extraParameters).fill('i32'));
}

/** The extra parameters of such a function. */
export const [FIRST, SECOND] = [get(CONTEXT.length), get(CONTEXT.length + 1)];

function on(word: Word, instruction: string, ...operands: Expression[]): Expression {
  return access(instruction, { base: BOARD_ADDRESS, offset: 4 * BOARD[word] }, ...operands);
}

const read = (word: Word): Expression => on(word, 'i32.atomic.load');
const write = (word: Word, value: Expression): Expression => on(word, 'i32.atomic.store', value);
/** Gives what the word held before. */
const add = (word: Word, amount: number): Expression => on(word, 'i32.atomic.rmw.add', i32(amount));
const announce = (word: Word, amount: number): Expression => [
  op('drop', add(word, amount)),
  op('drop', on(word, 'memory.atomic.notify', EVERYONE)),
];

function awaitChange(fn: FunctionBuilder, word: Word, seen: Expression): void {
  const spins = fn.variable('i32', i32(SPINS));
  fn.block((changed) => {
    fn.loop((again) => {
      fn.branch(changed, op('i32.ne', read(word), seen));
      fn.emit(set(spins, op('i32.sub', get(spins), i32(1))));
      fn.branch(again, get(spins));
    });
    fn.emit(op('drop', on(word, 'memory.atomic.wait32', seen, FOREVER)));
  });
}

function awaitHelpers(fn: FunctionBuilder): void {
  fn.loop((again) => {
    const busy = fn.hold('i32', read('busy'));
    fn.if(busy, () => {
      awaitChange(fn, 'busy', busy);
      fn.branch(again);
    });
  });
}

function whileClaiming(fn: FunctionBuilder, body: Expression): void {
  fn.loop((again) =>
    fn.if(op('i32.gt_s', add('unclaimed', -1), i32(0)), () => {
      fn.emit(body);
      fn.branch(again);
    }),
  );
}

/** `share(launch, groups)`, which returns when all the groups are done. `runGroup(launch, group)` does one. */
export function addShare(module: ModuleBuilder, runGroup: number): number {
  const [fn, launch, groups] = [functionOf(2), FIRST, SECOND];
  fn.emit(write('launch', launch), write('back', groups), write('unclaimed', groups), announce('signal', 1));
  const front = fn.variable('i32', i32(0));
  whileClaiming(fn, [call(runGroup, ...CONTEXT, launch, get(front)), set(front, op('i32.add', get(front), i32(1)))]);
  awaitHelpers(fn);
  return module.add(fn);
}

/** `help(ticket)`, which returns when that run is over. */
export function exportHelp(module: ModuleBuilder, runGroup: number): void {
  const fn = functionOf(1);
  const isOurs = op('i32.eq', read('ticket'), FIRST);
  const lastGroup = op('i32.sub', add('back', -1), i32(1));
  const work = (): void => {
    fn.emit(op('drop', add('busy', 1)));
    fn.if(isOurs, () => whileClaiming(fn, call(runGroup, ...CONTEXT, read('launch'), lastGroup)));
    fn.emit(announce('busy', -1));
  };
  fn.loop((again) => {
    const seen = fn.hold('i32', read('signal'));
    fn.if(isOurs, () => {
      fn.if(op('i32.gt_s', read('unclaimed'), i32(0)), work, () => awaitChange(fn, 'signal', seen));
      fn.branch(again);
    });
  });
  module.export('help', fn);
}

/** `close()`, which the leader calls however its run has ended. After it no helper uses the run's memory. */
export function exportClose(module: ModuleBuilder): void {
  const fn = functionOf(0);
  fn.emit(write('ticket', i32(0)), write('unclaimed', i32(0)), announce('signal', 1));
  awaitHelpers(fn);
  module.export('close', fn);
}
