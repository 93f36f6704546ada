export type { Clock } from '../time/clock.js';
export { injectFaults, type Faults } from './faults.js';
export { reset } from './reset.js';
export { skipWaits } from './skip-waits.js';
export { seedRandom, useClock } from './time.js';
