import { curve } from './curve.js';
import { toBackoff, type Schedule } from './schedule.js';

// Not made with the builder, so that the builders stay out of a bundle that does not use them.
function build(): Schedule {
  const name = 'exponential(200, 2, max 30000, jitter full)';
  const schedule = curve(name, (n) => 200 * 2 ** (n - 1), { max: 30_000, jitter: 'full' });
  toBackoff(schedule, name);
  return schedule;
}

export const DEFAULT_SCHEDULE = /* @__PURE__ */ build();
