import { isCancellation } from '../classify/cancellation.js';
import { someCause } from '../classify/inspect.js';
import { isFailureByDefault } from '../classify/matchers.js';
import { ConfigError, TimeoutError, isRefusal } from '../errors.js';
import type { Matchers } from './options.js';

/** What an attempt says about the dependency. */
export type Finding = 'success' | 'failure' | 'nothing';

/** `cancelled` is whether one of the call's own signals has aborted. */
export function judgeError({ failOn, ignore }: Matchers, error: unknown, cancelled: boolean): Finding {
  // A timeout is news of its own, even if the call was refused earlier on.
  const wasRefused = !(error instanceof TimeoutError) && someCause(error, isRefusal);
  if (wasRefused || error instanceof ConfigError) return 'nothing';
  if (isCancellation(error)) {
    // Some clients report their own timeout as an abort, so `failOn` may ask for those. A catch-all does not.
    const asked = !cancelled && failOn !== undefined && matches(failOn.test, error);
    return asked && !matches(failOn.test, new Error()) && !ignore?.test(error) ? 'failure' : 'nothing';
  }
  return !ignore?.test(error) && (failOn?.test ?? isFailureByDefault)(error) ? 'failure' : 'success';
}

// A matcher that was written for a client's errors may trip over these.
function matches(test: (error: unknown) => boolean, error: unknown): boolean {
  try {
    return test(error);
  } catch {
    return false;
  }
}

/** The judging options among `values`, leaving out those that were not given. */
export function matchersIn(values: Matchers): Matchers {
  const keys = (['failOn', 'ignore', 'failOnResult', 'slowCall'] as const).filter((key) => key in values);
  return Object.fromEntries(keys.map((key) => [key, values[key]]));
}
