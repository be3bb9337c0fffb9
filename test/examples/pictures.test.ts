import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as k from 'kenaz';
import { assertClose } from 'kenaz/testing';
import sharp from 'sharp';
import { expect, test } from 'vitest';
import { load } from '../../examples/support/pictures.js';
import { expectRefusal, scratch } from '../io/support.js';

k.configure({ device: 'reference' });

/** A picture of one pixel. */
const pixel = (...values) => sharp(Uint8Array.from(values), { raw: { width: 1, height: 1, channels: values.length } });

test.each([
  ['grey', pixel(51).toColourspace('b-w').png(), [0.2, 0.2, 0.2]],
  ['grey with alpha', pixel(0, 51).toColourspace('b-w').png(), [0.8, 0.8, 0.8]],
  ['alpha', pixel(255, 0, 0, 51).png(), [1, 0.8, 0.8]],
  ['16 bits', pixel(51, 102, 204).toColourspace('rgb16').png(), [0.2, 0.4, 0.8]],
  ['16 bits of grey', pixel(51).toColourspace('grey16').png(), [0.2, 0.2, 0.2]],
  ['16 bits with alpha', pixel(255, 0, 0, 51).toColourspace('rgb16').png(), [1, 0.8, 0.8]],
  ['a palette', pixel(51, 102, 204).png({ palette: true }), [0.2, 0.4, 0.8]],
  ['JPEG', pixel(51, 102, 204).jpeg({ quality: 100 }), [0.2, 0.4, 0.8]],
])('a picture with %s loads as red, green and blue over white', async (_, picture, expected) => {
  const path = join(scratch(), 'picture');
  writeFileSync(path, await picture.toBuffer());
  assertClose(await load(path), [[expected]], { atol: 1.5 / 255 });
});

test('a photograph is turned as its camera noted', async () => {
  const path = join(scratch(), 'turned.jpg');
  await pixel(0, 0, 0).resize(3, 2).withMetadata({ orientation: 6 }).toFile(path);
  expect((await load(path)).shape).toEqual([3, 2, 3]);
});

test('what is not a picture is refused by name', async () => {
  const folder = scratch();
  const whole = await pixel(1, 2, 3).resize(99, 99).png().toBuffer();
  const files = { 'text.png': 'hello', 'empty.png': '', 'cut.png': whole.subarray(0, 100) };
  for (const [name, contents] of Object.entries(files)) writeFileSync(join(folder, name), contents);
  for (const name of [...Object.keys(files), 'missing.png', '']) {
    await expectRefusal(load(join(folder, name)), 'FORMAT', join(folder, name), 'PNG or JPEG');
  }
});
