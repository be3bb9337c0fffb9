// Turns a picture about its centre, anticlockwise: npx tsx examples/rotate.ts [photo.png] [degrees]
import * as k from 'kenaz';
import { type Colour, type Grey, load, save } from './support/pictures.js';
import { numberFrom, program } from './support/program.js';

function rotatePlane(plane: Grey, angle: number): Grey {
  const [cy, cx] = plane.shape.map((size) => (size - 1) / 2);
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return k.tabulate(plane.shape, (row, column) => {
    const [y, x] = [row.cast('f32').sub(cy), column.cast('f32').sub(cx)];
    const fromY = k.expr`${cy} + ${y} * ${cos} + ${x} * ${sin}`;
    const fromX = k.expr`${cx} + ${x} * ${cos} - ${y} * ${sin}`;
    return plane.sample(fromY, fromX, { border: 'constant' });
  });
}

export function rotate(picture: Colour, degrees: number): Colour {
  const turned = (channel: number): Grey => rotatePlane(picture.slice(null, null, channel), (degrees * Math.PI) / 180);
  return k.stack([turned(0), turned(1), turned(2)], -1);
}

await program(import.meta.url, async (file, degrees = '30') => {
  await save('rotate', rotate(await load(file), numberFrom('angle', degrees)));
});
