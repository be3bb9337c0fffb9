/** Programs for the cpu schedules that only large work gets, which is too large to simulate. Each has its skeleton. */
export const LARGE_PROGRAMS = {
  'few rows by a matrix that streams': [
    'matmul',
    (data) => data([5, 611]).matmul(data([611, 1024]).slice(null, [0, 437])),
  ],
  'rows by a matrix that is read in place': ['matmul', (data) => data([37, 203]).matmul(data([203, 331]))],
  'shallow products with a transpose': [
    'matmul',
    (data) => data([3, 47, 11]).matmul(data([3, 53, 11]).transpose([0, 2, 1])),
  ],
  'batch of tiny products': ['map', (data) => data([301, 4, 4], 'f64').matmul(data([301, 4, 4], 'f64'))],
  'three rows by a matrix that is swept': [
    'sweep',
    (data) =>
      data([3, 301])
        .matmul(data([301, 4133]))
        .add(data([4133])),
  ],
  'two totals down wide columns': [
    'sweep',
    (data) => {
      const x = data([2, 523, 517], 'i32');
      return x.sum(1).add(x.max(1));
    },
  ],
  'many rows by three columns': ['matmul', (data) => data([4099, 67]).matmul(data([67, 3]))],
  'table of distances': [
    'matmul',
    (data) =>
      data([131, 1, 83])
        .sub(data([197, 83]))
        .abs()
        .max(2),
  ],
  'convolution that reads its windows in place': [
    'convolution',
    (data) =>
      data([2, 5, 61, 147])
        .conv2d(data([13, 5, 5, 5]), { stride: 2, padding: 2 })
        .maximum(0),
  ],
  'short rows that are gathered': [
    'reduce',
    (data) =>
      data([2 ** 15, 33], 'i32')
        .take(data([301], 'i32', 99).abs())
        .sum(1),
  ],
  'rows through two products': [
    'rows',
    (data) =>
      data([2, 811, 17], 'i32')
        .matmul(data([2, 17, 173], 'i32'))
        .cumsum(2)
        .matmul(data([173, 5], 'i32')),
  ],
  'sort of a row in each lane': [
    'network',
    (data) =>
      data([53, 75])
        .div(data([75]))
        .sort(),
  ],
  'sort of rows in runs that are merged': [
    'merge',
    (data) =>
      data([3, 9001])
        .div(data([9001]))
        .sort(),
  ],
  'sort of a row that fits no cache': ['move', (data) => data([140_001], 'i16', 999).argsort()],
};
