/** Node's `crypto` is slow to load, so it waits until it is needed. */
export function sha256(contents: string | Uint8Array, encoding: 'base64' | 'hex'): string {
  return process.getBuiltinModule('node:crypto').createHash('sha256').update(contents).digest(encoding);
}
