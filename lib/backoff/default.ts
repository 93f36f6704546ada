import { random } from '../time/clock.js';
import { toBackoff, type Schedule } from './schedule.js';

const longestWait = (n: number) => Math.min(200 * 2 ** (n - 1), 30_000);

// Not made with the builder, so that builders and jitter stay out of a bundle that does not use them.
function build(): Schedule {
  const name = 'exponential(200, 2, max 30000, jitter full)';
  const schedule: Schedule = {
    given: undefined,
    identity: name,
    wait: ({ attempt }) => random() * longestWait(attempt),
    range: (n) => ({ min: 0, max: longestWait(n) }),
  };
  // Sets `schedule.given`, so that `policyOf` shows the default as it would show a builder's result.
  toBackoff(schedule, name);
  return schedule;
}

export const DEFAULT_SCHEDULE = /* @__PURE__ */ build();
