interface Choice {
  readonly family: 'cpu' | 'gpu';
  /** The kind of work that it affects most. */
  readonly work: 'elementwise' | 'reduce' | 'transpose' | 'matmul' | 'stencil';
  readonly values: readonly number[];
}

/** The values that each schedule parameter may take. A schedule shrinks any that the device or the work cannot fit. */
export const TUNING_CHOICES = {
  /** Work-items for each core. More balance better, and fewer start faster. */
  itemsPerUnit: { family: 'cpu', work: 'elementwise', values: [2, 8, 32] },
  /** Vectors in flight in a reduction, a filter or a loop. */
  vectorsInFlight: { family: 'cpu', work: 'stencil', values: [2, 4, 8] },
  /** The side of the square that one work-item transposes. */
  transposeBlock: { family: 'cpu', work: 'transpose', values: [64, 128, 256, 512] },
  /** The register tile of a matmul is this many vectors wide, and as tall as the registers allow. */
  panelVectors: { family: 'cpu', work: 'matmul', values: [2, 3, 4] },
  /** How much of the inner axis a packed panel holds. */
  panelDepth: { family: 'cpu', work: 'matmul', values: [256, 512, 1024] },

  groupSize: { family: 'gpu', work: 'elementwise', values: [64, 128, 256] },
  /** A long reduction is split until each compute unit has this many groups. */
  groupsPerUnit: { family: 'gpu', work: 'reduce', values: [2, 8, 32] },
  transposeTile: { family: 'gpu', work: 'transpose', values: [16, 32, 64] },
  /** Elements or vectors added to each row of a local tile, so that a column falls on different banks. */
  tilePadding: { family: 'gpu', work: 'transpose', values: [0, 1] },
  /** Each work-item of a matmul holds a square of results of at most this side. */
  registerTile: { family: 'gpu', work: 'matmul', values: [2, 4, 8] },
  /** How much of the inner axis the local tiles hold. With 0 there are none, which suits some integrated GPUs. */
  tileDepth: { family: 'gpu', work: 'matmul', values: [0, 8, 16, 32] },
  /** Results for each work-item of a filter. More share more of the halo. */
  stencilResults: { family: 'gpu', work: 'stencil', values: [1, 2, 4, 8] },
  /** Whether a group copies its filter from constant to local memory. Some GPUs have no cache for constants. */
  filtersInLocal: { family: 'gpu', work: 'stencil', values: [0, 1] },
} as const satisfies Record<string, Choice>;

export type Tuning = { readonly [Name in keyof typeof TUNING_CHOICES]: number };

/** The defaults for a device, overridden by whatever was measured on it. */
export function tuningOf({ vectorWidth, tuning }: { vectorWidth: number; tuning?: Partial<Tuning> }): Tuning {
  return {
    itemsPerUnit: 8,
    vectorsInFlight: 4,
    transposeBlock: 512,
    panelVectors: vectorWidth >= 16 ? 4 : 2,
    panelDepth: 1024,
    groupSize: 256,
    groupsPerUnit: 8,
    transposeTile: 32,
    tilePadding: 1,
    registerTile: 8,
    tileDepth: 16,
    stencilResults: 4,
    filtersInLocal: 1,
    ...tuning,
  };
}
