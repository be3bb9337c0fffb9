import type { World } from 'kenaz/mpi';

/** This rank's part of `rows` rows, as `[start, stop]`. The parts differ in length by at most one. */
export function shareOf({ rank, size }: World, rows: number): [number, number] {
  return [Math.floor((rows * rank) / size), Math.floor((rows * (rank + 1)) / size)];
}
