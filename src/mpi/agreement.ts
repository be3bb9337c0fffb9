// Before any data moves, the ranks compare what they mean to do. MPI itself would hang or mix up the bytes.
import type { DType } from '../core/dtype.js';
import { type ErrorCode, KenazError } from '../core/errors.js';
import { formatShape, type Shape, sameShape } from '../core/shape.js';
import type { Claim } from '../native/mpi.js';

export interface Operand {
  /** As in `tree.rows[1]`. */
  readonly place: string;
  readonly dtype: DType;
  readonly shape: Shape;
}

/** What a rank brings to a call. */
export type Intent =
  | { readonly kind: 'call'; readonly call: string; readonly operands: readonly Operand[] }
  | { readonly kind: 'failure'; readonly code: ErrorCode; readonly message: string }
  | { readonly kind: 'exit' };

type CallIntent = Extract<Intent, { kind: 'call' }>;
type Fault = readonly [code: ErrorCode, message: string];

export function signatureOf(intent: Intent): string {
  return JSON.stringify(intent);
}

const SAME_CALLS = 'Every rank must make the same calls, in the same order.';

/** How the call of `rank` differs from that of rank 0. */
function differenceOf(first: CallIntent, other: CallIntent, rank: number): Fault | undefined {
  if (first.call !== other.call) {
    return ['VALUE', `rank 0 called ${first.call}, and rank ${rank} called ${other.call}. ${SAME_CALLS}`];
  }
  const [places, otherPlaces] = [first, other].map(({ operands }) => new Set(operands.map(({ place }) => place)));
  const lone = [...places, ...otherPlaces].find((place) => !places.has(place) || !otherPlaces.has(place));
  if (lone !== undefined || first.operands.length !== other.operands.length) {
    return ['VALUE', `only one of ranks 0 and ${rank} has ${lone ?? 'some tensor'}. Give trees of one structure.`];
  }
  for (const [nth, { place, dtype, shape }] of first.operands.entries()) {
    const found = other.operands[nth];
    if (dtype !== found.dtype) {
      return ['DTYPE', `${place} is ${dtype} on rank 0, and ${found.dtype} on rank ${rank}. Cast them to one dtype.`];
    }
    if (!sameShape(shape, found.shape)) {
      const shapes = `${formatShape(shape)} on rank 0, and ${formatShape(found.shape)} on rank ${rank}`;
      return ['SHAPE', `${place} has shape ${shapes}. Pad or slice them to one shape.`];
    }
  }
  return undefined;
}

/** A rank whose partner in an exchange does not name it in return. */
function unpaired(claims: readonly Claim[]): Fault | undefined {
  const SIDES = [
    ['to', 'from'],
    ['from', 'to'],
  ] as const;
  for (const [rank, claim] of claims.entries()) {
    for (const [side, opposite] of SIDES) {
      const partner = claim[side];
      if (partner === undefined || claims[partner][opposite] === rank) continue;
      const answer = `{ ${opposite}: ${claims[partner][opposite] ?? null} }`;
      return [
        'VALUE',
        `rank ${rank} gave { ${side}: ${partner} }, and rank ${partner} gave ${answer}. Each must name the other.`,
      ];
    }
  }
  return undefined;
}

function faultAmong(claims: readonly Claim[]): Fault | undefined {
  const calls: CallIntent[] = [];
  for (const [rank, { signature }] of claims.entries()) {
    const intent: Intent = JSON.parse(signature);
    if (intent.kind === 'failure') return [intent.code, `rank ${rank} failed: ${intent.message}`];
    if (intent.kind === 'exit') return ['VALUE', `rank ${rank} has reached the end of its program. ${SAME_CALLS}`];
    calls.push(intent);
  }
  return calls.map((call, rank) => differenceOf(calls[0], call, rank)).find(Boolean) ?? unpaired(claims);
}

/** Throws unless the claims, one for each rank, agree. Every rank finds the same fault. */
export function checkAgreement(caller: string, claims: readonly Claim[]): void {
  const fault = faultAmong(claims);
  if (fault) throw new KenazError(fault[0], `${caller}: ${fault[1]}`);
}
