import { mkdir } from 'node:fs/promises';
import { resolve } from 'node:path';
import * as k from 'kenaz';
import sharp from 'sharp';

/** Rows, columns, and red, green and blue from 0 to 1. */
export type Colour = k.Tensor<'f32', [number, number, 3]>;
/** Rows and columns of brightness from 0 to 1. */
export type Grey = k.Tensor<'f32', [number, number]>;

export function greyOf(picture: Colour): Grey {
  return picture.matmul(k.tensor([0.299, 0.587, 0.114]));
}

/** A lit ball on a chequered floor, for when there is no photograph. */
export function scene(height = 480, width = 640): Colour {
  const [sky, ball] = [k.tensor([0.55, 0.75, 0.95]), k.tensor([0.95, 0.35, 0.15])];
  return k.tabulate([height, width, 3], (row, column, channel) => {
    const y = row.cast('f32').div(height).sub(0.4);
    const x = column
      .cast('f32')
      .sub(width / 2)
      .div(height);
    const depth = k.expr`0.09 - ${x} ** 2 - (${y} - 0.05) ** 2`;
    const lit = k.expr`${ball.at(channel)} * clamp(0.25 + 2.2 * sqrt(${depth}) - ${x} - ${y}, 0, 1)`;
    const chequer = k.expr`mod(floor(1.5 * ${x} / ${y}) + floor(1.2 / ${y}), 2)`;
    const floor = k.expr`0.5 + (${chequer} - 0.5) * minimum(3 * ${y} - 0.2, 0.7)`;
    return k.expr`${depth} > 0 ? ${lit} : ${y} > 0.07 ? ${floor} : ${sky.at(channel)} + 0.3 * ${y}`;
  });
}

/** The picture in a PNG or JPEG file, or the scene if there is no file. */
export async function load(file: string | undefined): Promise<Colour> {
  if (file === undefined) return scene();
  // npm runs scripts from the package's folder, and notes where it was called from.
  const path = resolve(process.env.INIT_CWD ?? '', file);
  const decoding = async () =>
    sharp(path)
      .autoOrient()
      .flatten({ background: 'white' })
      .toColourspace('srgb')
      .raw()
      .toBuffer({ resolveWithObject: true });
  const { data, info } = await decoding().catch((cause: Error) => {
    const reason = cause.message.split('\n')[0].replace(`: ${path}`, '');
    throw new k.KenazError('FORMAT', `Cannot read ${path}: ${reason}. Give the path of a PNG or JPEG file.`, { cause });
  });
  return k
    .tensor(data, { shape: [info.height, info.width, 3] })
    .cast('f32')
    .div(255);
}

/** Writes `out/<name>.png`. */
export async function save(name: string, picture: Colour | Grey): Promise<void> {
  const [height, width, channels = 1] = picture.shape;
  const image: k.Tensor<'f32'> = picture;
  const bytes = await image.mul(255).round().cast('u8').data();
  const path = resolve('out', `${name}.png`);
  await mkdir('out', { recursive: true });
  await sharp(bytes, { raw: { width, height, channels } }).toFile(path);
  console.log(`Wrote ${path}`);
}
