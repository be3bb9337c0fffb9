// Many tridiagonal systems, each solved by Thomas's algorithm.
import * as k from '../../dist/index.js';
import { CLOSE } from '../workloads.js';
import { fill, type Matrix, type Program, uniform, type Vector } from './common.js';

function solve(below: Vector<'f32'>, diagonal: Vector<'f32'>, above: Vector<'f32'>, right: Vector<'f32'>) {
  const zero = k.tensor(0);
  const [, swept] = k.mapAccum({ gain: zero, offset: zero }, [below, diagonal, above, right], (last, [a, b, c, y]) => {
    const pivot = b.sub(a.mul(last.gain));
    const row = { gain: c.div(pivot), offset: y.sub(a.mul(last.offset)).div(pivot) };
    return [row, row];
  });
  const [, solution] = k.mapAccum(
    zero,
    swept,
    (following, { gain, offset }) => {
      const x = offset.sub(gain.mul(following));
      return [x, x];
    },
    { reverse: true },
  );
  return solution;
}

export const tridiag: Program<{ systems: number; unknowns: number }> = {
  work: '16,384 tridiagonal systems of 256',
  sizes: { systems: 16_384, unknowns: 256 },
  dtype: 'f32',
  // The diagonal dominates, so roundings die away along a row, and the signs are such that nothing cancels.
  tolerance: CLOSE,
  prepare({ systems, unknowns }) {
    const cells = systems * unknowns;
    const band = (valueAt: (cell: number) => number): Matrix<'f32'> =>
      k.tensor(fill(new Float32Array(cells), valueAt), { shape: [systems, unknowns] });
    const below = band((cell) => (cell % unknowns === 0 ? 0 : -uniform(cell)));
    const diagonal = band((cell) => 2.5 + uniform(cells + cell));
    const above = band((cell) => (cell % unknowns === unknowns - 1 ? 0 : -uniform(2 * cells + cell)));
    const right = band((cell) => uniform(3 * cells + cell));
    return () => k.vmap(solve)(below, diagonal, above, right);
  },
};
