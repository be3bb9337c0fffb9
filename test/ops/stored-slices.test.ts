// A slice of stored data enters its graph as an input, at a position that no plan knows.
import * as k from 'kenaz';
import { expect, test } from 'vitest';

const counting = (shape, dtype = 'f32') =>
  k.tensor(
    Array.from({ length: shape.reduce((a, b) => a * b) }, (_, at) => at % 251),
    { shape, dtype },
  );

test.each(['u8', 'f32', 'f64'])('rows and batches of %s have their own elements, whatever ran before', (dtype) => {
  const x = counting([9, 37], dtype);
  const rows = x.toArray();
  for (const row of [3, 0, 8, 5]) {
    expect(
      x
        .slice(row)
        .maximum(x.slice(8 - row))
        .toArray(),
    ).toEqual(rows[row].map((a, at) => Math.max(a, rows[8 - row][at])));
    const computed = x.slice(row);
    k.computeSync(computed);
    expect(computed.toArray()).toEqual(rows[row]);
  }
  for (const first of [0, 7, 2]) {
    const columns = x
      .slice([first, first + 2])
      .transpose()
      .add(1);
    expect(columns.toArray()).toEqual(rows[first].map((a, at) => [a + 1, rows[first + 1][at] + 1]));
  }
});

test('an index is checked against the slice, and not against what lies around it', () => {
  const row = counting([4, 3]).slice(1);
  expect(() => row.take(k.tensor([3], { dtype: 'i32' })).dataSync()).toThrow(
    expect.objectContaining({ code: 'BOUNDS' }),
  );
  expect(row.pad([[1, 1]]).toArray()).toEqual([0, 3, 4, 5, 0]);
});

test('the data outlasts its tensor for as long as a slice needs it', async () => {
  const x = counting([4, 3]);
  const sum = x.slice(2).sum();
  const reading = sum.data();
  x.dispose();
  counting([4, 3]).mul(0).dataSync();
  expect(Array.from(await reading)).toEqual([21]);
});
