// Chooses how a cpu matmul reads `b`. A packed copy is read at full speed, but no arithmetic goes on while it is made.
import { DTYPES } from '../../../core/dtype.js';
import { gcd } from '../../../core/gcd.js';
import { coefficient, volumeOf } from '../../nest/index-expr.js';
import type { Load, Term } from '../../nest/term.js';
import type { Target } from '../../target.js';
import type { Contraction } from '../contraction.js';
import { isSmall, type RegisterTile } from './register-tile.js';

/** With up to this many strips of rows, a copy of `b` would be read too few times to pay for itself. */
export const FEW_STRIPS = 4;
/** A matrix of up to this size can be walked in any order. */
const NEAR_BYTES = 2 ** 16;
/** A plan that reads up to this much likely finds it in the last-level cache, whose latency a tile's arithmetic hides. */
const CACHED_BYTES = 14 * 2 ** 20;
/** A smaller matrix is packed so soon that one more program would never pay for its build. */
const LEAST_BYTES = 2 ** 18;
/** The most rows for which reading in place beats packing, if its vectors are aligned and if they are not. */
const [MOST_ROWS_ALIGNED, MOST_ROWS_UNALIGNED] = [512, 128];
/** Rows whose pitch is a multiple of a power of two share sets of the cache, as if each were that many bytes long. */
const SECOND_LEVEL_BYTES = 2 ** 19;

/** From panels in local memory, or where it lies: down whole panels, or streamed from memory a few rows at a time. */
export type ColumnLayout = 'packed' | 'inPlace' | 'streamed';

export function chooseColumnLayout(contraction: Contraction, tile: RegisterTile, target: Target): ColumnLayout {
  const { b, rows, columns, depth } = contraction;
  const { lanes, unitLanes, vectors, height } = tile;
  if (b.kind !== 'load' || lanes !== unitLanes || !isRowMajor(contraction) || isSmall(contraction, target))
    return 'packed';
  const [pitch, { bytes }] = [coefficient(b.index, depth[0]), DTYPES[b.dtype]];
  const [isAligned, cells] = [pitch % lanes === 0, volumeOf([...depth, ...columns])];
  // Packing would only copy such rows.
  if (isAligned && pitch <= lanes * vectors) return 'inPlace';
  const isFew = volumeOf(rows) <= FEW_STRIPS * height;
  if (isFew && bytes * cells <= NEAR_BYTES) return 'inPlace';
  const suits =
    bytes * cells >= LEAST_BYTES &&
    Math.max(target.inputBytes ?? 0, bytes * b.buffer.length) <= CACHED_BYTES &&
    depth[0].extent * gcd(bytes * pitch, SECOND_LEVEL_BYTES) <= SECOND_LEVEL_BYTES &&
    volumeOf(rows) <= (isAligned ? MOST_ROWS_ALIGNED : MOST_ROWS_UNALIGNED);
  if (suits) return 'inPlace';
  return isFew ? 'streamed' : 'packed';
}

export function isPlainLoad(term: Term): term is Load {
  return term.kind === 'load' && !term.guarded && term.index.parts.every(({ atom }) => atom.kind === 'loopVar');
}

/** Whether `b` is a stored matrix, with a row for each step of the depth. Windows that overlap are not. */
export function isRowMajor({ b, columns, depth }: Contraction): boolean {
  const along = columns[columns.length - 1];
  if (!isPlainLoad(b) || depth.length > 1) return false;
  return coefficient(b.index, along) === 1 && coefficient(b.index, depth[0]) >= along.extent;
}
