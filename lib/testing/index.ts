export type { Clock } from '../time/clock.js';
export { injectFaults, type Faults } from './faults.js';
export { reset } from './reset.js';
export { seedRandom, skipWaits, useClock } from './time.js';
