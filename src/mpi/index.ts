export { init } from './init.js';
export type { ExchangeOptions, Reduction, World } from './world.js';
