import { Names } from './arguments.js';
import { type Code, code, knownValue } from './code.js';
import type { Statement } from './kernel.js';

/** A block under construction. What it declares can be used while it is `open`. */
export interface OpenBlock {
  open: boolean;
  readonly statements: Statement[];
  readonly shared: Map<string, Code>;
}

/** Builds nested blocks of statements, for a kernel or for a math routine. */
export class BlockBuilder {
  protected readonly names = new Names();
  private readonly scopes: OpenBlock[] = [{ open: true, statements: [], shared: new Map() }];
  private rewrite: ((statements: readonly Statement[]) => void) | undefined;

  /** `hasFma` says whether `multiplyAdd` rounds only once. */
  constructor(readonly hasFma: boolean) {}

  get scope(): OpenBlock {
    return this.scopes[this.scopes.length - 1];
  }

  add(statement: Statement): void {
    this.scope.statements.push(statement);
  }

  comment(text: string): void {
    this.add({ kind: 'comment', text });
  }

  /** Names the value that `value` has now. */
  let(hint: string, value: Code): Code {
    const isSettled = value.kind === 'constant' || (value.kind === 'name' && !value.mutable);
    return isSettled ? value : this.declare(hint, value, false);
  }

  /** As `let`, but reuses the name of an equal expression if nothing can have changed its value. */
  share(hint: string, value: Code): Code {
    const key = stableKey(value);
    if (key === undefined) return this.let(hint, value);
    for (const { shared } of this.scopes) {
      const known = shared.get(key);
      if (known) return known;
    }
    const name = this.let(hint, value);
    this.scope.shared.set(key, name);
    return name;
  }

  variable(hint: string, initial: Code): Code {
    return this.declare(hint, initial, true);
  }

  assign(target: Code, value: Code): void {
    this.add({ kind: 'assign', target, value });
  }

  /** Assigns all at once: no value sees another's assignment. */
  assignAll(targets: readonly Code[], values: readonly Code[]): void {
    const settled = targets.length > 1 ? values.map((value) => this.let('v', value)) : values;
    for (const [i, target] of targets.entries()) this.assign(target, settled[i]);
  }

  /** Loops until `body` calls `leaveIf`. */
  forever(body: (leaveIf: (condition: Code) => void) => void): void {
    const leaveIf = (condition: Code): void => this.if(condition, () => this.add({ kind: 'break' }));
    this.add({ kind: 'forever', body: this.block(() => body(leaveIf)) });
  }

  if(condition: Code, body: () => void, otherwise: () => void = () => {}): void {
    if (knownValue(condition) === 1) body();
    else this.add({ kind: 'if', condition, body: this.block(body), otherwise: this.block(otherwise) });
  }

  /** Each block that `body` builds is emptied at its end, and `rewrite` adds what it is to hold instead. */
  rewritingBlocks(rewrite: (statements: readonly Statement[]) => void, body: () => void): void {
    const outer = this.rewrite;
    this.rewrite = rewrite;
    body();
    this.rewrite = outer;
  }

  private declare(hint: string, value: Code, mutable: boolean): Code {
    const target = code({ kind: 'name', name: this.names.fresh(hint), mutable }, value);
    this.add({ kind: 'declare', target, value });
    return target;
  }

  protected block(fill: () => void): Statement[] {
    const scope: OpenBlock = { open: true, statements: [], shared: new Map() };
    this.scopes.push(scope);
    fill();
    this.rewrite?.(scope.statements.splice(0));
    this.scopes.pop();
    scope.open = false;
    return scope.statements;
  }
}

/** Equal for equal expressions, and `undefined` for one whose value can change. */
function stableKey(value: Code): string | undefined {
  if (value.kind === 'name') return value.mutable ? undefined : value.name;
  if (
    value.kind === 'atomic' ||
    value.kind === 'subgroup' ||
    ('memory' in value && (value.memory.space === 'local' || value.memory.space === 'private'))
  )
    return undefined;
  const keys = value.args.map(stableKey);
  return keys.includes(undefined)
    ? undefined
    : `${value.kind} ${detailOf(value)} ${value.scalar}x${value.lanes}(${keys})`;
}

function detailOf(value: Code): string {
  if (value.kind === 'constant') return Object.is(value.value, -0) ? '-0' : `${value.value}`;
  if ('memory' in value) return value.memory.name;
  if ('operator' in value) return value.operator;
  return 'op' in value ? value.op : 'picks' in value ? `${value.picks}` : 'of' in value ? value.of : '';
}
