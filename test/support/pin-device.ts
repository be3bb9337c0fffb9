import { afterEach, inject } from 'vitest';
import { device } from './device.js';

declare module 'vitest' {
  interface ProvidedContext {
    backend: string;
  }
}

if (inject('backend') !== (['reference', 'wasm'].includes(device.name) ? device.name : 'opencl')) {
  throw new Error(`These tests are not meant for ${device.name}. Check KENAZ_DEVICE, and run \`kenaz doctor\`.`);
}

// On a device with no f64, refusing it is the right result, and leaves the rest of that test untried.
if (!device.f64) {
  afterEach(({ task: { result } }) => {
    if (!result?.errors?.every(({ code, message }) => code === 'DEVICE' && message.includes('f64'))) return;
    Object.assign(result, { state: 'skip', errors: undefined, note: `${device.name} has no f64` });
  });
}
