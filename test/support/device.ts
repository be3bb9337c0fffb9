import * as k from 'kenaz';
import { DTYPES } from '../../src/core/dtype.js';

/** The device that this project is pinned to. */
export const device = k.zeros([]).device;

/** Every dtype that the device has. */
export const dtypes = (Object.keys(DTYPES) as k.DType[]).filter((dtype) => dtype !== 'f64' || device.f64);
