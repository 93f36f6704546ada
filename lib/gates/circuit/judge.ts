import { isCancellation } from '../../classify/cancellation.js';
import { someCause } from '../../classify/inspect.js';
import { isFailureByDefault } from '../../classify/matchers.js';
import { ConfigError, TimeoutError, isRefusal } from '../../errors.js';
import type { Matchers } from './options.js';

/** What an attempt says about the dependency. */
export type Finding = 'success' | 'failure' | 'nothing';

/** `callWasCancelled` is whether any of the call's own signals has aborted. */
export function judgeError({ failOn, ignore }: Matchers, error: unknown, callWasCancelled: boolean): Finding {
  // A timeout says something about the dependency, even if the timeout's `cause` is an earlier refusal.
  const wasRefused = !(error instanceof TimeoutError) && someCause(error, isRefusal);
  if (wasRefused || error instanceof ConfigError) return 'nothing';

  if (isCancellation(error)) {
    if (callWasCancelled || failOn === undefined) return 'nothing';
    // Some clients report their own timeout as an abort, so `failOn` may ask for aborts to count. A `failOn` that also
    // matches a blank error is a catch-all, and has not asked for aborts in particular.
    const asksForAborts = safelyMatches(failOn.test, error) && !safelyMatches(failOn.test, new Error());
    return asksForAborts && !ignore?.test(error) ? 'failure' : 'nothing';
  }

  if (ignore?.test(error)) return 'success';
  const isFailure = failOn?.test ?? isFailureByDefault;
  return isFailure(error) ? 'failure' : 'success';
}

// A matcher that was written for one client's errors may throw when given an abort or a blank error.
function safelyMatches(test: (error: unknown) => boolean, error: unknown): boolean {
  try {
    return test(error);
  } catch {
    return false;
  }
}

const MATCHER_KEYS = ['failOn', 'ignore', 'failOnResult', 'slowCall'] as const;

/** Picks the options that judge attempts. Options that were not given are left out, so that a spread skips them. */
export function matchersIn(values: Matchers): Matchers {
  const givenKeys = MATCHER_KEYS.filter((key) => key in values);
  return Object.fromEntries(givenKeys.map((key) => [key, values[key]]));
}
