// Nests as text: the loops of each, and under them its stores, as in `out0[4*i + j] = add(in0[4*i + j], u0)`.
import { printExpressions } from '../../core/print-expressions.js';
import type { Atom, Index, LoopVar } from './index-expr.js';
import { type Nest, rootsOf } from './nest.js';
import type { Program } from './program.js';
import { type Buffer, childrenOf, type Operator, plainOperation, type Term } from './term.js';

/** Names things in the order that they are met, with a number after all but the first of each hint. */
function namer<T>(numbersFirst: boolean): (thing: T, hint: string) => string {
  const [names, counts] = [new Map<T, string>(), new Map<string, number>()];
  return (thing, hint) => {
    const count = counts.get(hint) ?? 0;
    if (!names.has(thing)) counts.set(hint, count + 1);
    const name = names.get(thing) ?? (count > 0 || numbersFirst ? `${hint}${count}` : hint);
    names.set(thing, name);
    return name;
  };
}

function uniformName(slot: number): string {
  return slot < 0 ? `step${-1 - slot}` : `u${slot}`;
}

type TextOf = (term: Term) => string;

class NestPrinter {
  private readonly nameOf = namer<LoopVar | Term>(false);

  constructor(private readonly bufferName: (buffer: Buffer) => string) {}

  print(nest: Nest): string {
    const walked = 'along' in nest ? [`along ${this.loops([nest.along])}`] : [];
    const domain = nest.domain.length > 0 ? [`for ${this.loops(nest.domain)}`] : [];
    const combine = nest.kind === 'scatter' ? nest.combine : 'operator' in nest && nest.operator;
    const operator = combine ? [`by ${this.operator(combine)}`] : [];
    const { bindings, textOf } = this.terms(rootsOf(nest));
    const running = (nest.kind === 'scan' ? nest.running : []).map(
      (state, nth) => `${this.nameOf(state, 's')} = running ${textOf(rootsOf(nest)[nth])}`,
    );
    const stores = nest.stores.map(
      ({ buffer, index, value }) => `${this.bufferName(buffer)}[${this.index(index, textOf)}] = ${textOf(value)}`,
    );
    const guard = nest.kind === 'scatter' ? [`if ${textOf(nest.guard)}:`] : [];
    const head = [nest.kind, ...domain, ...walked, ...operator].join(' ');
    return [head, ...[...bindings, ...running, ...guard, ...stores].map((line) => `  ${line}`)].join('\n');
  }

  private loops(loopVars: readonly LoopVar[]): string {
    return loopVars.map((each) => `${this.nameOf(each, each.name)} < ${each.extent}`).join(', ');
  }

  private terms(roots: readonly Term[]): ReturnType<typeof printExpressions<Term>> {
    return printExpressions(roots, childrenOf, (term, textOf) => this.term(term, textOf));
  }

  private operator(operator: Operator): string {
    const plain = operator.combined.length === 1 && plainOperation(operator, 0);
    if (plain) return plain;
    const parameters = [...operator.left, ...operator.right].map((state) => this.nameOf(state, 's'));
    const { bindings, texts } = this.terms(operator.combined);
    return `(${parameters.join(', ')}) => { ${[...bindings, texts.join(', ')].join('; ')} }`;
  }

  private term(term: Term, textOf: TextOf): string {
    const args = term.args.map(textOf).join(', ');
    switch (term.kind) {
      case 'literal':
        return Object.is(term.value, -0) ? '-0' : `${term.value}`;
      case 'size':
        return `${term.value}`;
      case 'border':
        return args;
      case 'uniform':
        return uniformName(term.slot);
      case 'state':
        return this.nameOf(term, 's');
      case 'position':
        return this.index(term.index, textOf);
      case 'load':
        return `${this.bufferName(term.buffer)}[${this.index(term.index, textOf)}]`;
      case 'fold': {
        const limit = term.index ? ` up to ${this.index(term.index, textOf)}` : '';
        return `fold(${this.operator(term.operator)} for ${this.loops(term.over)}${limit}: ${args})`;
      }
      case 'result':
        return term.args[0].args.length === 1 ? args : `${args}.${term.position}`;
      default:
        return `${term.kind === 'apply' ? term.op : term.kind === 'cast' ? term.dtype : term.kind}(${args})`;
    }
  }

  private index({ parts, constant }: Index, textOf: TextOf): string {
    const atomText = (atom: Atom): string => {
      if (atom.kind === 'loopVar') return this.nameOf(atom, atom.name);
      if (atom.kind === 'data') return textOf(atom.term);
      return `((${this.index(atom.of, textOf)}) ${atom.kind === 'quotient' ? '/' : '%'} ${atom.divisor})`;
    };
    const summands = parts.map(({ atom, by }) => `${by === 1 ? '' : `${by}*`}${atomText(atom)}`);
    return [...summands, ...(constant !== 0 || parts.length === 0 ? [constant] : [])]
      .join(' + ')
      .replaceAll('+ -', '- ');
  }
}

function linesOf(program: Program, nameOf: (buffer: Buffer) => string): string[] {
  const inside = (body: Program): string[] => linesOf(body, nameOf).map((line) => `  ${line}`);
  return program.flatMap((item) => {
    if (item.kind === 'rows') {
      const windows = [...item.windows].map(([window, { whole }]) => `${nameOf(window)} of ${nameOf(whole)}`);
      return [
        `rows ${item.axes.map(({ extent }) => extent).join(' × ')} in blocks of ${item.axes.map(({ block }) => block).join(' × ')}, with ${windows.join(', ')}`,
        ...inside(item.body),
      ];
    }
    if (item.kind !== 'loop') return new NestPrinter(nameOf).print(item).split('\n');
    const { control, counter, body, swaps } = item;
    const head =
      control.kind === 'while'
        ? `while ${nameOf(control.first)}, then ${nameOf(control.next)}`
        : `${uniformName(counter)} < ${control.kind === 'count' ? nameOf(control.array) : uniformName(control.slot)}`;
    return [`loop ${head}`, ...inside(body), ...swaps.map((pair) => `  swap ${pair.map(nameOf).join(', ')}`)];
  });
}

/** `inputs` and `outputs` are the graph's. Any other buffer is named as a temporary. */
export function printProgram(program: Program, inputs: readonly Buffer[], outputs: readonly Buffer[]): string {
  const nameOf = namer<Buffer>(true);
  for (const input of inputs) nameOf(input, 'in');
  for (const output of outputs) nameOf(output, 'out');
  return linesOf(program, (buffer) => nameOf(buffer, 'temp')).join('\n');
}
