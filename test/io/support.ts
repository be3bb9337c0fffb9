import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import * as k from 'kenaz';
import { expect, onTestFinished } from 'vitest';

export const fixture = (name) => new URL(`fixtures/${name}`, import.meta.url);
export const bytesOf = (name) => readFileSync(fixture(name));

/** An empty folder that lasts as long as the test. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'kenaz-io-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

/** A .npy file of version 2 with any text for a header. */
export function npy(header, data = []) {
  const length = Buffer.alloc(4);
  length.writeUInt32LE(header.length);
  const parts = [Buffer.from('\x93NUMPY\x02\x00', 'latin1'), length, Buffer.from(header, 'latin1'), Buffer.from(data)];
  return Buffer.concat(parts);
}

export const headerOf = (descr, shape) => `{'descr': '${descr}', 'fortran_order': False, 'shape': ${shape}, }\n`;

export const contentsOf = (tensor) => [tensor.dtype, tensor.shape, Array.from(tensor.dataSync())];

/** Expects a `KenazError` with this code, whose message holds each of the fragments. */
export async function expectRefusal(promise, code, ...fragments) {
  const error = await promise.catch((thrown) => thrown);
  expect(error).toBeInstanceOf(k.KenazError);
  expect(error).toMatchObject({ code });
  for (const fragment of fragments) expect(error.message).toContain(fragment);
}
