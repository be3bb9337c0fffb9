import { openTracers } from '../../core/trace.js';

/** How many derivatives each call may take of what it traces. A pullback from `vjp` may be differentiated later. */
const ORDERS: Readonly<Record<string, number>> = { grad: 1, valueAndGrad: 1, jvp: 1, jacobian: 1, vjp: 2 };

/** How often what is being traced now may be differentiated. Work from outside a derivative is a constant to it. */
export function derivativeOrder(): number {
  return openTracers().reduce((sum, caller) => sum + (ORDERS[caller] ?? 0), 0);
}
