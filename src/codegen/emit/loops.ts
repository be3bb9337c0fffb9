import { loopParts } from '../../core/expr.js';
import { any, broadcast, call, select } from '../ir/code.js';
import { zip } from '../nest/rewrite.js';
import type { Term } from '../nest/term.js';
import type { Emitter } from './emitter.js';
import { maxSpread, type PerPoint, pick, repeat, type Spread, zipPoints } from './points.js';

/** A while loop. Where lanes or points disagree on the condition, all run under a mask until none is active. */
export function emitLoop(at: Emitter, loop: Term): PerPoint[] {
  const { builder } = at;
  const { state, initial, next, condition } = loopParts(loop.args);
  at.hoist([...next, condition], state);

  const spreads = new Map<Term, Spread>(
    zip(
      state,
      initial.map(({ free }) => at.spreadOf(free)),
    ),
  );
  const spreadOf = (term: Term): Spread =>
    maxSpread([at.spreadOf(term.free), ...state.flatMap((own) => (term.free.has(own) && spreads.get(own)) || [])]);
  const conditionSpread = (): Spread => {
    const own = spreadOf(condition);
    return at.active.length > 0 && own.points * own.lanes > 1
      ? maxSpread([own, { points: at.active.length, lanes: at.active[0].lanes }])
      : own;
  };
  // A state needs the points and lanes of everything that feeds it. One round for each state reaches the fixed point.
  for (const _ of [...state, condition]) {
    for (const [i, own] of state.entries())
      spreads.set(own, maxSpread([spreadOf(own), spreadOf(next[i]), conditionSpread()]));
  }
  const { points, lanes } = conditionSpread();
  const isMasked = points * lanes > 1;

  const variables = state.map((own, i) => {
    const [spread, start] = [spreadOf(own), at.value(initial[i])];
    return repeat(spread.points, (point) => builder.variable('state', broadcast(pick(start, point), spread.lanes)));
  });
  builder.forever((leaveIf) => {
    const testing = at.given(zip(state, variables));
    let running = testing.value(condition);
    if (isMasked && at.active.length > 0)
      running = zipPoints([running, at.active], (a, b) => builder.let('running', call('and', a, b)));
    leaveIf(call('not', any(running.reduce((a, b) => call('or', a, b)))));
    const stepping = testing.given([], isMasked ? running : at.active);
    const updates = variables.flatMap((own, i) => {
      const values = stepping.value(next[i]);
      return own.map((variable, point) => {
        const value = broadcast(pick(values, point), variable.lanes);
        return isMasked ? select(pick(running, point), value, variable) : value;
      });
    });
    builder.assignAll(variables.flat(), updates);
  });
  return variables;
}
