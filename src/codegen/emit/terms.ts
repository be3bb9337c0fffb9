/* The kernel IR for each kind of term. `Emitter` decides when a term is emitted, and remembers its value. */
import type { Builder } from '../ir/builder.js';
import { any, broadcast, type Code, call, constant, convert, recode, registerOf, select } from '../ir/code.js';
import type { Term, TermOf } from '../nest/term.js';
import { Emitter } from './emitter.js';
import { foldSerially } from './folds.js';
import { indexValue } from './indices.js';
import { emitLoad } from './loads.js';
import { emitLoop } from './loops.js';
import { type PerPoint, pick, zipPoints } from './points.js';

/** An emitter in which no loop variable has a value yet. */
export function rootEmitter(builder: Builder): Emitter {
  return new Emitter(builder, emitTerm);
}

function emitTerm(at: Emitter, term: Term): readonly PerPoint[] {
  const { builder } = at;
  const scalar = registerOf(term.dtype);
  const each = (make: (...args: Code[]) => Code): PerPoint[] => [
    zipPoints(
      term.args.map((arg) => at.value(arg)),
      (...args) => builder.share('v', make(...args)),
    ),
  ];
  switch (term.kind) {
    case 'literal':
      return [[constant(scalar, term.value)]];
    case 'uniform':
      return [[builder.share('v', builder.arguments.uniform(term.slot, term.dtype))]];
    case 'state':
      throw new Error('A state has no value here.');
    case 'position':
      return [indexValue(at, term.index).map((value) => builder.share('v', convert(value, scalar)))];
    case 'size':
      return [[builder.share('v', convert(builder.size(term.role, term.value), scalar))]];
    case 'border':
      return [at.value(term.args[0])];
    case 'load':
      return [emitLoad(at, term)];
    case 'apply':
      return each((...args) => call(term.op, ...args));
    case 'product':
      return each((a, b) => call('mul', a, b));
    case 'select':
      return each(select);
    case 'cast':
      return each((value) => (term.dtype === 'f16' ? roundedToHalf(value) : convert(value, scalar)));
    case 'bitcast':
      if (term.dtype === 'f16')
        return each((value) => recode('unpackHalf', recode('reinterpret', value, 'u16'), 'f32'));
      return each((value) =>
        recode('reinterpret', term.args[0].dtype === 'f16' ? recode('packHalf', value, 'u16') : value, scalar),
      );
    case 'loop':
      return emitLoop(at, term);
    case 'fold':
      return foldSerially(at, { ...term, elements: term.args, limit: term.index });
    case 'result':
      return [at.tuple(term.args[0])[term.position]];
    case 'report':
      return [emitReport(at, term)];
  }
}

function emitReport(at: Emitter, { args: [value, check, index] }: TermOf<'report'>): PerPoint {
  const { builder } = at;
  const checks = at.value(check);
  const missed = checks.map((each) => call('ne', each, constant('i32', 0))).reduce((a, b) => call('or', a, b));
  builder.if(any(missed), () => {
    const indices = at.value(index);
    for (let point = 0; point < Math.max(checks.length, indices.length); point++) {
      const lanes = Math.max(pick(checks, point).lanes, pick(indices, point).lanes);
      const failure = builder.arguments.buffer('failure', 'write');
      builder.add({
        kind: 'report',
        failure,
        check: broadcast(pick(checks, point), lanes),
        index: broadcast(pick(indices, point), lanes),
      });
    }
  });
  return at.value(value);
}

/** Going through `f32` rounds only once: any integer that `f32` would round is too large for a half anyway. */
function roundedToHalf(value: Code): Code {
  return recode('unpackHalf', recode('packHalf', value.scalar === 'f64' ? value : convert(value, 'f32'), 'u16'), 'f32');
}
