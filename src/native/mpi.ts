import type { DType } from '../core/dtype.js';
import { addon } from './addon.js';

/** What one rank means to do. Ranks agree if their signatures are equal, and each `to` has its `from`. */
export interface Claim {
  readonly signature: string;
  readonly to?: number;
  readonly from?: number;
}

/** One tensor of a call. The caller keeps its memory alive until the call ends. */
export interface Transfer {
  readonly dtype: DType;
  readonly source?: DataView;
  readonly target?: DataView;
}

export interface MpiCall extends Claim {
  readonly operation: 'sum' | 'min' | 'max' | 'broadcast' | 'allGather' | 'exchange' | 'barrier';
  readonly root?: number;
  readonly transfers: readonly Transfer[];
}

/** What `native/world_calls.h` exports. No two of these calls may overlap. */
interface MpiAddon {
  /** Initialises the first of `libraries` that loads. It blocks until every rank has done so. */
  mpiJoin(libraries: readonly string[]): { rank: number; size: number };
  /** Waits for a call from every rank. If they agree it moves the data and gives `[]`, and otherwise all their claims. */
  mpiPerform(background: true, call: MpiCall): Promise<Claim[]>;
  mpiPerform(background: false, call: MpiCall): Claim[];
  mpiLeave(): void;
}

export function mpiAddon(): MpiAddon {
  return addon() as unknown as MpiAddon;
}
