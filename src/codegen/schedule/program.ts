// Schedules each nest of a program, and decides for each loop whether its steps are launches or run in one kernel.
import type { Scheduled } from '../ir/builder.js';
import type { Nest } from '../nest/nest.js';
import type { Program, RowBlocks } from '../nest/program.js';
import type { Buffer } from '../nest/term.js';
import { isLoop, type Loop, leavesOf, type Sequence } from '../sequence.js';
import type { Target } from '../target.js';
import { schedule } from './schedule.js';
import { runsAsTeam, runsInOneItem } from './serial/choice.js';
import { oneWorkItem, scheduleRows, scheduleSerialLoop } from './serial/kernel.js';
import { scheduleTeamLoop, teamMember } from './serial/team.js';
import { split } from './split.js';

interface Setting {
  readonly mayFail: boolean;
  /** Sees the nests that each one is split into. */
  observe(nests: readonly Nest[]): void;
}

export function scheduleProgram(program: Program, target: Target, setting: Setting): Sequence<Scheduled, Buffer> {
  const scheduleLeaf = (leaf: Nest | RowBlocks, on: Target): Scheduled[] => {
    if (leaf.kind === 'rows') {
      return [scheduleRows(leaf, scheduleProgram(leaf.body, oneWorkItem(on), setting), on, setting.mayFail)];
    }
    const parts = split(leaf, on);
    setting.observe(parts);
    return parts.flatMap((part) => schedule(part, on));
  };
  const scheduleLoop = (loop: Loop<Nest | RowBlocks, Buffer>, on: Target): Loop<Scheduled, Buffer> => ({
    ...loop,
    body: scheduleProgram(loop.body, on, setting),
    restore: loop.restore.flatMap((leaf) => scheduleLeaf(leaf, on)),
  });
  return program.flatMap((item): Sequence<Scheduled, Buffer> => {
    if (!isLoop(item)) return scheduleLeaf(item, target);
    if (!target.isSerial && runsAsTeam(item, target)) {
      const loop = scheduleLoop(item, teamMember(target));
      if (leavesOf([loop]).every(({ groups }) => groups === 1))
        return [scheduleSerialLoop(loop, target, setting.mayFail)];
      const { clearing, kernel } = scheduleTeamLoop(loop, target, setting.mayFail);
      return [...scheduleLeaf(clearing, target), kernel];
    }
    if (target.isSerial || !runsInOneItem(item, target)) return [scheduleLoop(item, target)];
    return [scheduleSerialLoop(scheduleLoop(item, oneWorkItem(target)), target, setting.mayFail)];
  });
}
