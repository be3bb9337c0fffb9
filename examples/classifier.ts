// Trains a network to tell small pictures apart: npx tsx examples/classifier.ts [folder of IDX files] [epochs]
import * as k from 'kenaz';
import { drawDigits, type Labelled, readDataset } from './support/datasets.js';
import { type Colour, save } from './support/pictures.js';
import { countFrom, program, progress } from './support/program.js';

const [HIDDEN, BATCH, RATE] = [256, 128, 0.003];

/** The weights and biases of two layers. */
type Network = k.Tensor<'f32'>[];

function scoresOf([w1, b1, w2, b2]: Network, images: k.Tensor<'u8'>): k.Tensor<'f32'> {
  const pixels: k.Tensor<'f32'> = images.cast('f32').div(255).reshape([images.shape[0], -1]);
  return pixels.matmul(w1).add(b1).maximum(0).matmul(w2).add(b2);
}

/** Minus the logarithm of the share that softmax gives to the right class. */
function crossEntropy(network: Network, images: k.Tensor<'u8'>, labels: k.Tensor<'u8'>) {
  const scores = scoresOf(network, images);
  const shifted = scores.sub(scores.max(1, { keepDims: true }).stopGradient());
  return shifted
    .exp()
    .sum(1, { keepDims: true })
    .log()
    .sub(shifted.takeAlong(labels.expandDims(1), 1))
    .mean();
}

/** A network, and the running means of its gradients and of their squares. */
type State = Record<'network' | 'means' | 'squares', Network>;

/** One step of Adam, on the pictures at `chosen`. */
const improve = k.jit(
  (state: State, { images, labels }: Labelled, chosen: k.Tensor<'i32'>, rate: k.Tensor<'f32', []>) => {
    const [loss, gradient] = k.valueAndGrad(crossEntropy)(state.network, images.take(chosen), labels.take(chosen));
    const means = gradient.map((slope, nth) => state.means[nth].mul(0.9).add(slope.mul(0.1)));
    const squares = gradient.map((slope, nth) => state.squares[nth].mul(0.99).add(slope.square().mul(0.01)));
    // The floor also keeps the squares of unused weights from sinking into subnormal numbers, which are slow.
    const floored = squares.map((square) => square.maximum(1e-16));
    const network = state.network.map((weights, nth) => weights.sub(means[nth].mul(floored[nth].rsqrt()).mul(rate)));
    return { loss, next: { network, means, squares: floored } };
  },
);

export async function train(data: Labelled, epochs: number, report = progress): Promise<Network> {
  await k.compute(data.images, data.labels);
  const [count, height, width] = data.images.shape;
  const classes = data.labels.max().item() + 1;
  const layer = (inputs: number, outputs: number, seed: number): Network => [
    k.random.normal([inputs, outputs], { seed }).mul(Math.sqrt(2 / inputs)),
    k.zeros([outputs]),
  ];
  const network = [...layer(height * width, HIDDEN, 1), ...layer(HIDDEN, classes, 2)];
  const zeros = network.map(({ shape }) => k.zeros(shape));
  let state: State = { network, means: zeros, squares: zeros };
  await k.compute(...network, ...zeros);

  const size = Math.min(BATCH, count);
  const batches = Math.floor(count / size);
  for (let epoch = 0, step = 0; epoch < epochs; epoch++) {
    const order = await k.random
      .uniform([count], { seed: 3 + epoch })
      .argsort()
      .data();
    for (let start = 0; start + size <= count; start += size) {
      const rate = k.tensor(RATE * (1 - step / (epochs * batches)));
      const { loss, next } = improve(state, data, k.tensor(order.subarray(start, start + size)), rate);
      await k.compute(loss, ...Object.values(next).flat());
      state = next;
      report(++step, epochs * batches, `the loss is ${loss.item().toFixed(3)}`);
    }
  }
  return state.network;
}

export function areRight(network: Network, { images, labels }: Labelled): k.Tensor<'bool'> {
  return scoresOf(network, images).argmax(1).eq(labels.cast('i32'));
}

/** The first pictures side by side: in grey if the network names them rightly, and in red if not. */
function sheetOf({ images }: Labelled, right: k.Tensor<'bool'>, rows = 12, columns = 20): Colour {
  const [, height, width] = images.shape;
  return k.tabulate([rows * height, columns * width, 3], (y, x, channel) => {
    const nth = y.floorDiv(height).mul(columns).add(x.floorDiv(width));
    const brightness = images.at(nth, y.mod(height), x.mod(width), { value: 0 }).cast('f32').div(255);
    return k.where(right.at(nth, { value: true }), brightness, k.where(channel.eq(0), brightness.maximum(0.4), 0));
  });
}

await program(import.meta.url, async (folder, epochs = '5') => {
  const passes = countFrom('number of epochs', epochs);
  const data =
    folder === undefined ? { train: drawDigits(8000, 10), test: drawDigits(1000, 20) } : await readDataset(folder);
  const right = areRight(await train(data.train, passes), data.test);
  console.log(`Accuracy on the ${right.size} test pictures: ${(100 * right.mean().item()).toFixed(1)}%`);
  await save('classifier', sheetOf(data.test, right));
});
