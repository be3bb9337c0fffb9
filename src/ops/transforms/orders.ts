import { openTracers } from '../../core/trace.js';

/**
 * Through how many nested pullbacks each call may go. Forward mode transposes a pullback, and so needs those of the
 * functions that it calls too. A pullback from `vjp` may be differentiated later.
 */
const ORDERS: Readonly<Record<string, number>> = { grad: 1, valueAndGrad: 1, jvp: 2, jacobian: 2, vjp: 3 };

/** How often what is being traced now may be differentiated. Work from outside a derivative is a constant to it. */
export function derivativeOrder(): number {
  return openTracers().reduce((sum, caller) => sum + (ORDERS[caller] ?? 0), 0);
}
