export { type TensorArbitraryOptions, tensorArbitrary } from './arbitrary.js';
export { type CheckOptions, checkAgainstReference } from './check.js';
export { assertClose, type Comparable, type Tolerance } from './close.js';
export { checkGradient, type GradientCheckOptions } from './gradient.js';
export { type Measurement, type MeasureOptions, measure } from './measure.js';
