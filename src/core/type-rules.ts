// The typing rules that the verifiers of all levels share.
import { ok, strictEqual } from 'node:assert';
import { DTYPES, type DType } from './dtype.js';
import { ACCEPTED_KINDS, ELEMENTWISE, type ElementwiseOp } from './elementwise.js';
import { loopParts } from './expr.js';

interface Typed {
  readonly dtype: DType;
}

/** An expression of a graph, or a term of a nest. */
interface Expression extends Typed {
  readonly kind: string;
  readonly op?: ElementwiseOp;
  readonly position?: number;
  readonly args: readonly Expression[];
}

export function verifySameDTypes(found: readonly Typed[], expected: readonly Typed[], what: string): void {
  const [left, right] = [found, expected].map((list) => list.map(({ dtype }) => dtype).join());
  strictEqual(left, right, `${what} has dtypes ${left}, not ${right}`);
}

export function verifyApplication(op: ElementwiseOp, operands: readonly DType[], result: DType): void {
  const { arity, accepts, result: gives } = ELEMENTWISE[op];
  const suits = (dtype: DType): boolean =>
    dtype === operands[0] && ACCEPTED_KINDS[accepts].includes(DTYPES[dtype].kind);
  ok(operands.length === arity && operands.every(suits), `${op} cannot take ${operands}`);
  strictEqual(result, gives === 'bool' ? 'bool' : operands[0], `${op} of ${operands} cannot give ${result}`);
}

/** Checks the kinds of expression that graphs and nests have in common. */
export function verifyExpression(expr: Expression): void {
  const { kind, dtype, args, op, position } = expr;
  const operands = args.map((arg) => arg.dtype);
  if (op) verifyApplication(op, operands, dtype);
  if (kind === 'select') verifySameDTypes(args, [{ dtype: 'bool' }, expr, expr], 'a select');
  if (kind === 'bitcast') strictEqual(DTYPES[operands[0]].bytes, DTYPES[dtype].bytes, 'a bitcast changes the width');
  if (position !== undefined) verifySameDTypes([expr], [args[0].args[position]], 'a result');
  if (kind === 'loop') {
    const { state, initial, next, condition } = loopParts(args);
    for (const part of [initial, next]) verifySameDTypes(part, state, "a loop's state");
    verifySameDTypes([condition], [{ dtype: 'bool' }], "a loop's condition");
  }
}
