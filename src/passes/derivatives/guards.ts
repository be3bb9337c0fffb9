/*
 * The side of a `where` that is not taken has a cotangent of 0, and IEEE arithmetic makes NaN of that if its slope is
 * infinite or NaN. A guarded product is 0 whenever a factor is.
 *
 * It replaces only a product that is NaN. `factor == 0 ? 0 : product` would be cheaper, but its own derivative would be
 * lost wherever a cotangent happens to be 0, as at the minimum of a sum of squares.
 */
import { isFloat } from '../../core/dtype.js';
import { apply, type Expr, literal, select } from '../../core/expr.js';

/** For a `mul` or a `div`. */
export function guarded(product: Expr): Expr {
  const zero = literal(product.dtype, 0);
  const factors = product.kind === 'apply' && product.op === 'mul' ? product.args : product.args.slice(0, 1);
  const hasZero = factors.map((factor) => apply('eq', factor, zero)).reduce((a, b) => apply('or', a, b));
  return select(apply('and', apply('isNaN', product), hasZero), zero, product);
}

/** Whether `guarded` made this expression. Its product is then its last child. */
export function isGuard({ kind, args: [condition, zero, product] }: Expr): boolean {
  const test = kind === 'select' && zero.kind === 'literal' ? condition.args[0] : undefined;
  return test?.kind === 'apply' && test.op === 'isNaN' && test.args[0] === product;
}

/** Whether an expression drops one of two floats, as a `where` does. */
export function isChoice(expr: Expr): boolean {
  return expr.kind === 'select' && isFloat(expr.dtype) && !isGuard(expr);
}

/** Adding 0 turns the -0 of a dropped cotangent times a negative slope into a plain 0. */
export function withPlainZero(expr: Expr): Expr {
  return expr.args.length > 0 && isFloat(expr.dtype) ? apply('add', expr, literal(expr.dtype, 0)) : expr;
}
